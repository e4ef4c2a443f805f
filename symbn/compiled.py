"""The one place where functions are handed to Numba: write `@compiled` or `@compiled(fastmath=True)`.

Numba copies into a kernel the kernels that it calls and the constants that it names, but checks only the kernel's own
file before it reuses cached machine code. Here the cache is keyed on all that was copied, and is never a condition
for running: where it cannot be read or written, the kernel is compiled afresh.

That takes some of Numba's internals. One that is missing costs time, and never a result.
"""

import atexit
import contextlib
import hashlib
import os
import pkgutil
from collections.abc import Callable, Iterator
from functools import cache, partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from symbn import interrupts

# A kernel may take long on an array of this many entries.
_LARGE = 2**20
# Options that only save time, and that Numba does not document.
_PRIVATE_OPTIONS = ("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper")


def internal(name: str) -> Any:
    """The object "module:attribute" of `numba.core`, or None if this version has none."""
    try:
        return pkgutil.resolve_name(f"numba.core.{name}")
    except (ImportError, AttributeError):
        return None


_lock = internal("compiler_lock:global_compiler_lock")
# While another thread compiles, an exit would crash, and a forked child would wait for that thread for ever.
with contextlib.suppress(AttributeError):
    atexit.register(_lock.acquire)
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


class _Announcer(internal("event:Listener") or object):  # type: ignore[misc]
    def on_start(self, compilation: Any) -> None:
        interrupts.announce_compilation()

    def on_end(self, compilation: Any) -> None:
        pass


with contextlib.suppress(Exception):
    internal("event:register")("numba:compile", _Announcer())


def compiled(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """`numba.njit` with these options, without the GIL, with a cache that cannot go stale, and safe from Ctrl-C.

    For several cores, call a kernel from Python threads. Numba's own pools do not survive a fork.
    """
    if function is None:
        return partial(compiled, **options)
    if options.get("parallel"):
        raise ValueError("Numba's thread pools abort forked children. Call the kernel from Python threads.")
    unknown = [name for name in _PRIVATE_OPTIONS if not internal(f"cpu:CPUTargetOptions.{name}")]
    kernel = numba.njit(nogil=True, **{name: options[name] for name in options if name not in unknown})(function)
    if not is_jitted(kernel):
        return kernel
    if "ndarray" in str(function.__annotations__.get("return")):
        with contextlib.suppress(TypeError):
            kernel.__class__ = _returning_arrays(kernel.__class__)
    kernel.compile = partial(_compile, kernel.compile)
    with contextlib.suppress(AttributeError):
        kernel.get_call_template = partial(_without_literals, kernel.get_call_template)
    # Numba raises RuntimeError if it finds no folder to write to.
    with contextlib.suppress(Exception):
        kernel._cache = _Cache(kernel)  # noqa: SLF001
    return kernel


def _compile(compile_for: Callable[[Any], Any], signature: Any) -> Any:
    """Compiles in another thread, since LLVM's callbacks would swallow a KeyboardInterrupt."""
    is_nested = getattr(_lock, "is_locked", bool)()
    return compile_for(signature) if is_nested else interrupts.in_thread(partial(compile_for, signature))


@cache
def _returning_arrays(dispatcher: type) -> type:
    """Numba runs Python code to hand back an array, and crashes if Ctrl-C raises there.

    The guard takes some microseconds. A kernel that is called very often fills an array instead.
    """

    def call(kernel: Any, *arguments: Any) -> Any:
        bare = partial(dispatcher.__call__, kernel, *arguments)
        is_long = not kernel.signatures or any(getattr(argument, "size", 0) >= _LARGE for argument in arguments)
        return interrupts.in_thread(bare) if is_long else interrupts.uninterrupted(bare)

    return type("Kernel", (dispatcher,), {"__call__": call})


def _without_literals(template_for: Callable[..., Any], arguments: Any, keywords: Any) -> Any:
    """Numba would compile a kernel once more for each constant that another kernel passes to it."""
    return template_for(tuple(map(numba.types.unliteral, arguments)), keywords)


class _Cache(internal("caching:FunctionCache") or object):  # type: ignore[misc]
    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel
        # If Numba went past what is replaced here, it would use its own cache, which can go stale.
        if not (hasattr(self, "_cache_file") and super().load_overload and super().save_overload):
            raise AttributeError

    def _choose_file(self, signature: Any, codegen: Any) -> None:
        """Each variant has files of its own, so that processes which compile at once cannot mix theirs up."""
        parts = [str(signature), str(codegen.magic_tuple()), *_ingredients(self._kernel, self._kernel.py_func, set())]
        digest = hashlib.sha256("\n".join(parts).encode()).hexdigest()
        self._cache_file: Any = type(self._cache_file)(
            self.cache_path, f"{self._impl.filename_base}-{digest[:20]}", digest
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            self._choose_file(signature, context.codegen())
            # Numba would first import all that it can compile, and SciPy's BLAS. A kernel that cannot allocate needs
            # none of that, nor Numba's runtime.
            if self._kernel.targetoptions.get("_nrt") is False:
                return self._load_overload(signature, context)
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            self._choose_file(signature, result.codegen)
            # The index may be damaged, and holds nothing else.
            self.flush()
            super().save_overload(signature, result)


def _ingredients(value: Any, user: Any, seen: set[Any]) -> Iterator[str]:
    """Text that changes whenever `value`, which the function `user` names, would compile differently.

    It is read from the loaded objects, not from files, which an upgrade may replace under a running process.
    """
    if is_jitted(value):
        yield repr(sorted(value.targetoptions.items()))
    # A kernel or an intrinsic wraps a plain function.
    value = getattr(value, "__wrapped__", value) if callable(value) else value
    if isinstance(value, FunctionType) and _package(value.__module__) == _package(user.__module__):
        yield value.__qualname__
        if value not in seen:
            seen.add(value)
            names = _names(value.__code__)
            named = [value.__globals__[name] for name in names if name in value.__globals__]
            captured = [cell.cell_contents for cell in value.__closure__ or ()]
            yield from _ingredients((value.__code__, value.__defaults__, named, captured), value, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if _package(value.__name__) == _package(user.__module__) and (value, user) not in seen:
            seen.add((value, user))
            attributes = [vars(value)[name] for name in _names(user.__code__) if name in vars(value)]
            yield from _ingredients(attributes, user, seen)
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_varnames))
        yield from _ingredients(value.co_consts, user, seen)
    elif isinstance(value, tuple | list):
        yield repr((len(value), getattr(value, "_fields", None)))
        for item in value:
            yield from _ingredients(item, user, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif callable(value) and hasattr(value, "__qualname__"):
        yield repr((value.__qualname__, getattr(value, "_fields", None)))
    else:
        yield repr(value)


def _names(code: CodeType) -> list[str]:
    """The globals and attributes that a function names, with those of its inner functions."""
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return sorted(set(code.co_names).union(*inner))


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]
