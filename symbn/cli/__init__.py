"""The `symbn` command. Each command imports the library only when it runs, so that `--help` is instant."""

import gc
import os
import sys
import traceback
from collections.abc import Iterable
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from symbn import interrupts
from symbn.cli import messages, options
from symbn.cli.commands import models, mutants, theory, witnesses
from symbn.cli.waiting import sign_of_life, supervise
from symbn.errors import SymbnError
from symbn.version import VERSION

# What `symbn --help` lists: the commands by purpose, each with a line that fits 80 columns.
GROUPS = {
    "Start here": {
        "analyze": "An ensemble or a model: the main results, and a report.",
    },
    "Solve random networks of infinite size": {
        "derive": "The maps f and F in closed form.",
        "solve": "Every stationary state, with proven stability.",
        "phases": "Exact thresholds and phase boundaries.",
        "evolve": "Magnetization, correlations and overlap against time.",
        "families": "List the ensembles of rules.",
    },
    "Study one model": {
        "attractors": "Where it ends up without noise, at any size.",
        "activity": "How often each node is on under noise, at any size.",
        "chain": "The exact Markov chain of a small model.",
        "screen": "What each knockout and overexpression does to a phenotype.",
        "convert": "Write it as bnet or SBML-qual.",
    },
    "Simulate, and check the theory": {
        "simulate": "Run random networks, or a model, in time.",
        "verify": "Test the theory against a simulation and exact sums.",
        "sweep": "Theory and simulation over a grid, as a table.",
    },
    "Compute with noisy gates": {
        "bound": "The bound b(k), and how soon a noisy formula forgets.",
        "census": "Rank all gates by the noise that they withstand.",
    },
}
COMMANDS = tuple(name for group in GROUPS.values() for name in group)
_LISTS = ("--waiting-time",)

# Loading SymPy and Numba makes a million objects and no garbage. Python's default of 700 looks for some all the while.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000

REFUSED = 2
# EX_SOFTWARE of sysexits.h. Python's own status for an exception is 1, which here is a verdict.
INTERNAL_ERROR = 70
CLOSED_PIPE = 141


class _GroupedCommands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for purpose, summaries in GROUPS.items():
            with formatter.section(purpose):
                formatter.write_dl([(name.ljust(width), summary) for name, summary in summaries.items()])


def _show_version(asked: bool) -> None:
    if asked:
        print(f"symbn {VERSION}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Exact dynamics of random Boolean networks.

    Example: symbn analyze "majority(3)" --noise 0.1

    Exit status: 0; 1 if a verification disagrees; 2 for bad input, a refused size or a lost cluster; 70 for an
    unexpected error; 130 after Ctrl-C; 141 for a closed pipe.
    """


def build_app(names: Iterable[str] = COMMANDS) -> typer.Typer:
    settings = {"help_option_names": ["-h", "--help"]}
    app = typer.Typer(
        cls=_GroupedCommands,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings=settings,
    )
    app.callback()(_root)
    for name in names:
        modules = (theory, models, mutants, witnesses)
        command = next(getattr(module, name) for module in modules if hasattr(module, name))
        app.command(name, cls=options.Command)(options.with_groups(command))
    return app


def _spread_lists(arguments: list[str]) -> list[str]:
    """`--waiting-time 0 5` as `--waiting-time 0 --waiting-time 5`, which is the only form that Typer reads."""
    lists = (*_LISTS, "--noise") if arguments[:1] == ["sweep"] else _LISTS
    result: list[str] = []
    for argument in arguments:
        if len(result) > 1 and result[-2] in lists and argument[:1].isdigit() and not os.path.exists(argument):
            result.append(result[-2])
        result.append(argument)
    return result


def run(arguments: list[str]) -> int:
    """The exit status."""
    # Typer reads the signature of every command that it is given.
    names = [name for name in arguments[:1] if name in COMMANDS] or COMMANDS
    try:
        with messages.plain_warnings():
            build_app(names)(_spread_lists(arguments), prog_name="symbn")
    except SystemExit as stop:
        # Typer exits with 1 after a broken pipe, and after an EOFError from anywhere.
        if isinstance(stop.__context__, BrokenPipeError):
            return CLOSED_PIPE
        if isinstance(stop.__context__, typer.Abort):
            return _report_unexpected(stop.__context__)
        return int(stop.code or 0)
    except SymbnError as error:
        messages.report(error)
    except (MemoryError, RecursionError):
        messages.report("this ran out of memory. Take fewer nodes, steps or inputs.")
    except Exception as error:
        return _report_unexpected(error)
    return REFUSED


def _report_unexpected(error: BaseException) -> int:
    traceback.print_exception(error)
    print(f"symbn: unexpected error in version {VERSION}. Please report it, with the lines above.", file=sys.stderr)
    return INTERNAL_ERROR


def main() -> None:
    supervise()
    sys.set_int_max_str_digits(0)
    # Once the result is being written, a wait is the reader's.
    messages.install_streams(before_output=sign_of_life.stop, before_message=sign_of_life.postpone)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Compilation takes seconds, which would look like a hang.
    notice = "compiling machine code for this kind of run. That takes some seconds, and is kept for next time."
    interrupts.before_next_compilation(lambda: messages.report(notice))
    status = run(sys.argv[1:])
    sign_of_life.stop()
    # Otherwise Python searches all those objects for garbage again as it exits.
    gc.freeze()
    sys.exit(status)
