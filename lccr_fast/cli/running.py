"""Parses the command line, runs a command, and turns any failure into one message and a status."""

from __future__ import annotations

import argparse
import contextlib
import os
import sys
import warnings
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any, NoReturn

from .._core import instruction_set
from .._progress import Task
from .._version import __version__
from ..errors import InputError
from . import describe, fit, pool, select, simulate, study, total
from .console import tell
from .output import check_outputs, deliver

_COMMANDS = {
    "describe": describe,
    "fit": fit,
    "select": select,
    "total": total,
    "pool": pool,
    "simulate": simulate,
    "study": study,
}
_FAILED, _MISUSED = 1, 2
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports those signals
_EXAMPLES = """examples:
  lccr-fast fit meningitis --classes 2
  lccr-fast describe cases.xlsx
  lccr-fast fit --help
"""


class _Once(argparse.Action):
    """A second --covariates would otherwise silently replace the first."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        if hasattr(namespace, self.dest):
            parser.error(f"{option_string} is given twice, or together with its opposite")
        if values is not None:
            setattr(namespace, self.dest, self.const if self.nargs == 0 else values)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(
            allow_abbrev=False,
            argument_default=argparse.SUPPRESS,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            **settings,
        )
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        tell("error", f"{message}; see {self.prog} --help")
        raise SystemExit(_MISUSED)


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="lccr-fast",
        description="Estimate the size of a population from overlapping lists or repeated captures.",
        epilog=_EXAMPLES,
    )
    top.add_argument("--version", action="version", version=f"lccr-fast {__version__} ({instruction_set()})")
    commands = top.add_subparsers(title="commands", dest="command", metavar="COMMAND", required=True)
    for name, module in _COMMANDS.items():
        text = module.__doc__ or ""
        usage = f"lccr-fast {name} {'FILE...' if 'fits' in module.FLAGS else 'DATA'} [flags]"
        command = commands.add_parser(name, help=text.partition("\n")[0], description=text, usage=usage)
        for title, flags in module.FLAGS.items():
            group = command.add_argument_group(title)
            for flag in flags:
                group.add_argument(flag.name, **flag.settings)
    return top


def _likely_flag(word: str, command: str) -> str:
    if not word.startswith("-"):
        return " (a value with spaces goes in quotes, as in --covariates 'age + sex')"
    names = ["--help", *(flag.name for flags in _COMMANDS[command].FLAGS.values() for flag in flags)]
    close = get_close_matches(word.partition("=")[0], names, n=1, cutoff=0.75)
    return f" (is {close[0]} meant?)" if close else ""


def _run(words: Sequence[str]) -> None:
    top = parser()
    parsed, unknown = top.parse_known_args(words or ["--help"])
    arguments = vars(parsed)
    if unknown:
        top.prog += f" {parsed.command}"
        top.error(f"unrecognised arguments: {' '.join(unknown)}{_likely_flag(unknown[0], parsed.command)}")
    with warnings.catch_warnings(), Task(None, False if "quiet" in arguments else None):
        warnings.showwarning = lambda message, *_, **__: tell("warning", message)
        check_outputs(arguments)
        deliver(_COMMANDS[parsed.command].run(arguments), arguments)


def _abandon_stdout() -> None:
    """If it is stuck, Python's last flush on the way out would complain of the same failure."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    """Run `lccr-fast` on these words, or on the process's own, and return its exit status."""
    try:
        try:
            _run(sys.argv[1:] if argv is None else list(argv))
        finally:
            if sys.stdout is not None:
                sys.stdout.flush()
    except SystemExit as stop:
        return int(stop.code or 0)
    except BrokenPipeError:
        _abandon_stdout()
        return _PIPE_CLOSED
    except KeyboardInterrupt:
        tell("error", "interrupted")
        return _INTERRUPTED
    except (InputError, ImportError) as error:
        tell("error", error)
    except MemoryError:
        tell("error", "out of memory")
    except OSError as error:
        tell("error", error.strerror or error)
        _abandon_stdout()
    except Exception as error:
        if os.environ.get("LCCR_FAST_TRACEBACK"):
            raise
        tell("internal error", f"{type(error).__name__}: {error} (LCCR_FAST_TRACEBACK=1 shows where)")
    else:
        return 0
    return _FAILED
