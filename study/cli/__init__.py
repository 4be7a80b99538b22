"""The `study` command: arguments in, text or JSON out.

Each command imports what it needs when it runs, so that `study --help` is instant.
"""

import contextlib
import gc
import io
import os
import sys
import warnings
from typing import Annotated, Any

import typer

from study.cli import domains, questions, results, single, sweeps
from study.cli.output import print_json
from study.cli.repeats import StrictCommand
from study.errors import StudyError, StudyWarning
from study.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _group in (sweeps.app, single.app, domains.app, results.app, questions.app):
    for _command in _group.registered_commands:
        _command.cls = StrictCommand
    app.add_typer(_group)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"deltastudy {__version__}")
        raise typer.Exit


@app.callback()
def _study(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Parameter studies of a stretched sine basis. Begin with: study run quickstart

    Exit status: 0 done, 1 failed cells or a fault at run time, 2 bad input.
    """


def _print_warnings_plainly() -> None:
    usual, shown = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, StudyWarning):
            usual(message, category, *place, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            print(f"Warning: {message}", file=sys.stderr, flush=True)

    warnings.showwarning = show


def main() -> None:
    # Set before NumPy loads: its BLAS threads cost start-up time, and no command uses them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    # Imports make many objects and no garbage. The collector's visits took a third of start-up.
    gc.set_threshold(50_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    _print_warnings_plainly()
    try:
        app(prog_name="study")
    except (StudyError, OSError) as error:
        with contextlib.suppress(OSError):
            print(error, file=sys.stderr)
            if "--json" in sys.argv:
                print_json({"error": str(error)})
        sys.exit(getattr(error, "exit_status", 1))
