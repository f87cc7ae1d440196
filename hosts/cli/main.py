"""Gathers the commands, and turns every failure into one line and an exit status."""

import io
import os
import re
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand

from ... import __version__
from ..errors import DEBUG_VARIABLE, describe
from .console import note

# Each command's module, in the order of the help.
COMMANDS = {
    **dict.fromkeys(("demo", "compare"), "listening"),
    **{name: name for name in ("render", "mix", "split", "stretch", "slice")},
    **dict.fromkeys(("onsets", "evaluate", "analyze"), "measuring"),
    **dict.fromkeys(("presets", "effects"), "listing"),
    "plugins": "plugins",
}


class _PlainCommand(TyperCommand):
    """Its help leaves out the Python types and ranges that Typer shows."""

    def get_help(self, ctx: Any) -> str:
        text = re.sub(r"(?m)^(  [A-Z_]+) <\S+>", lambda row: row[1].ljust(len(row[0])), super().get_help(ctx))
        return re.sub(r"\{([A-Z_]+)\}", r"\1", re.sub(r"\s+\[x>=1\]", "", text))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"transientfx {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Shape, split, detect and stretch transients. Start with `transientfx demo`."""


def build_app(arguments: Sequence[str] = ()) -> typer.Typer:
    app = typer.Typer(
        name="transientfx",
        callback=_root,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # Its boxes squeeze the help into a narrow column.
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    # Declaring only the command that was asked for keeps start-up short.
    for name in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:
        command = getattr(import_module(f".{COMMANDS[name]}", __package__), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name, cls=_PlainCommand)(command)
    return app


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    try:
        build_app(arguments)(list(arguments), prog_name="transientfx")
    except SystemExit as ending:
        return ending.code if isinstance(ending.code, int) else int(ending.code is not None)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except Exception as error:
        if os.environ.get(DEBUG_VARIABLE):
            raise
        note(f"error: {describe(error)}")
        return 1
    return 0


def main() -> NoReturn:
    # Our matrices are too small for BLAS's threads, which would only spin. It reads these when numpy is
    # first imported, and workers inherit them.
    for variable in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{variable}_NUM_THREADS", "1")
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    # Unwinding on SIGTERM removes temporary files, as it does on Ctrl-C.
    for name in ("SIGTERM", "SIGBREAK"):  # The second is Ctrl-Break, on Windows.
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, frame: sys.exit(128 + number))
    # On Windows a pipe is in a code page, which lacks most of the letters that a file's name may hold.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))
