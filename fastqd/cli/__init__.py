"""The command line. Each command is a module with `add_arguments` and `execute`."""

import argparse
import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence

from ..evaluation.calling import came_from_function
from ..version import __version__
from . import compare, export, merge, plot, reevaluate, replay, run, show, streams, watch
from .errors import explain

COMMANDS = [
    run,
    show,
    watch,
    export,
    merge,
    plot,
    compare,
    replay,
    reevaluate,
]


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fastqd",
        description="Quality-diversity search with MAP-Elites.",
        epilog="Try: fastqd run arm",
    )
    parser.add_argument("--version", action="version", version=f"fastqd {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in COMMANDS:
        description = module.__doc__ or ""
        command = commands.add_parser(
            module.__name__.rpartition(".")[2],
            help=description.partition("\n")[0],
            description=description,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # an abbreviation could stop working when a flag is added
        )
        module.add_arguments(command)
        command.set_defaults(execute=module.execute)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    streams.mend()
    atexit.register(gc.freeze)  # a last search for garbage would take a sixth of a short command
    words = sys.argv[1:] if argv is None else argv
    arguments = build_parser().parse_args(words or ["--help"])
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _report(f"warning: {message}")
            arguments.execute(arguments)
        sys.stdout.flush()
    except BaseException as error:
        return _status_after(error)
    return 0


def _status_after(error: BaseException) -> int:
    """Report an error and return the exit status. Whatever a user's function raised is an error."""
    if not came_from_function(error):
        if isinstance(error, KeyboardInterrupt):
            _report("\n".join(["interrupted", *getattr(error, "__notes__", ())]))
            return 130
        if isinstance(error, BrokenPipeError):  # as in `fastqd export run.npz --out - | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        if not isinstance(error, Exception):
            raise error
    if os.environ.get("FASTQD_TRACEBACK"):
        raise error
    _report(f"error: {explain(error)}")
    return 1


def _report(message: str) -> None:
    streams.say(f"fastqd: {message}", sys.stderr)
