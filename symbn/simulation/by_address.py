"""Kernels that other kernels call through an address, so that each is compiled once, and only if a run needs it.

A kernel that is called by name is compiled with its caller, and optimized again inside it, even on a branch that no run
takes. One that is called by address is no part of its caller, nor of the caller's key in the cache.

Under a Numba that lacks one of the internals that this needs, kernels are called by name.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.extending import intrinsic, is_jitted

from symbn.compiled import internal
from symbn.simulation.bits import inner

INTEGER = numba.int64
FLAG = numba.boolean
WORD = numba.uint64
WORDS = numba.uint64[::1]
BYTES = numba.uint8[::1]
SHORTS = numba.int32[::1]
LONGS = numba.int64[::1]

_INTERNALS = {
    "cgutils:": ("if_unlikely", "is_null", "unpack_tuple"),
    "callconv:CPUCallConv.": ("return_user_exc", "get_function_type", "call_function", "return_status_propagate"),
    "callconv:Status.": ("is_error",),
    "codegen:JITCodeLibrary.": ("get_pointer_to_function",),
    "compiler:CompileResult.": ("library", "fndesc"),
    "cpu:CPUContext.": ("call_conv",),
    "funcdesc:FunctionDescriptor.": ("llvm_func_name",),
    "types:": ("StarArgTuple",),
    "typing:Context.": ("can_convert",),
}
_HAS_INTERNALS = all(internal(owner + name) for owner, names in _INTERNALS.items() for name in names)


def by_address(*kinds: Any) -> Callable[[Any], Any]:
    """Decorates a function that takes arguments of these kinds, and returns nothing.

    In Python, `function.address()` compiles it or loads it. In a kernel, `function(address, *arguments)` calls it.
    The address 0 raises an error.
    """

    def decorate(function: Any) -> Any:
        compiled_function = function if is_jitted(function) else inner(function)

        @cache
        def address() -> int:
            if not _HAS_INTERNALS:
                return 1
            compiled_function.compile(kinds)
            result = compiled_function.overloads[kinds]
            return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))

        call = _caller(kinds) if _HAS_INTERNALS else inner(lambda address, *given: compiled_function(*given))
        call.address = address
        return call

    return decorate


def _caller(kinds: tuple[Any, ...]) -> Any:
    from numba.core import cgutils, types

    @intrinsic
    def call(typing: Any, address: Any, *given: Any) -> Any:
        if len(given) != len(kinds) or not all(map(typing.can_convert, given, kinds)):
            return None

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            convention = context.call_conv
            with cgutils.if_unlikely(builder, cgutils.is_null(builder, arguments[0])):
                convention.return_user_exc(builder, RuntimeError, ("A kernel was called before it was compiled.",))
            callee = builder.inttoptr(arguments[0], convention.get_function_type(types.none, kinds).as_pointer())
            values = cgutils.unpack_tuple(builder, arguments[1], len(kinds))
            status, _ = convention.call_function(builder, callee, types.none, kinds, values)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)

        return types.none(INTEGER, types.StarArgTuple(kinds)), generate

    return call
