"""The list of commands, and how each one ends.

A command prints through `output`, and fails by raising `UsageError` (status 2) or `XvaError` (status 1).
"""

import atexit
import gc
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Annotated, Any, NoReturn

import typer

from xva.cli import INTERRUPTED, books, cva_capital, flows, importing, operations, output, scenarios, stored, studies
from xva.problems import BookError, UsageError, XvaError
from xva.version import __version__

DONE, FAILED, BAD_INPUT = 0, 1, 2

app = typer.Typer(
    name="xva",
    help="End-of-day credit, funding and capital adjustments for a whole derivatives book.",
    epilog="Start with `xva init book`, then `xva run book`. "
    "Exit status: 0 done, 2 bad input or usage, 130 interrupted, 1 anything else.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

app.command()(books.init)
app.command("import")(importing.import_files)
app.command()(books.check)
app.command()(flows.flows)
app.command()(scenarios.scenarios)
app.command()(books.run)
app.command()(stored.runs)
app.command()(stored.report)
app.command()(stored.extract)
app.command()(stored.export)
app.command()(studies.what_if)
app.command()(studies.stress)
app.command()(studies.sensitivities)
app.command()(studies.explain)
app.command()(cva_capital.cva_capital)
app.command()(operations.sign_off)
app.command()(operations.inputs)
app.command()(operations.prune)
app.command()(stored.migrate)
app.command()(books.generate)


def _show_version(asked: bool) -> None:
    if asked:
        output.say(f"xva {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


@cache
def _command_line() -> Any:
    """Build the parser of all the commands, once for a process."""
    return typer.main.get_command(app)


def execute(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    output.use_format("text")
    try:
        status = _command_line().main(list(arguments), prog_name="xva", standalone_mode=False) or DONE
    except KeyboardInterrupt:
        status = INTERRUPTED
    except typer.TyperException as error:
        output.usage_error(error)
        return BAD_INPUT
    except XvaError as error:
        status = BAD_INPUT if isinstance(error, UsageError) else FAILED
        output.error(str(error), status=status, problems=error.problems if isinstance(error, BookError) else ())
    except (OSError, MemoryError) as error:
        status = FAILED
        output.error("This machine ran out of memory." if isinstance(error, MemoryError) else str(error), status=status)
    except Exception:
        status = FAILED
        output.error(f"This is a fault in xva {__version__}.\n{traceback.format_exc().rstrip()}", status=status)
    if status == INTERRUPTED:
        output.error("Interrupted.", status=status)
    return status


def run_and_exit() -> NoReturn:
    """Run this process's command line. Every file is closed by its end, so Python's slow teardown is skipped."""
    output.capture_library_messages()
    # Loading the libraries makes many objects and little garbage, and a local scheduler shares this process.
    gc.set_threshold(100_000, 20, 20)
    sys.setswitchinterval(0.001)
    # The cores belong to the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Pydantic would search every installed package for plugins, of which we use none.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    status = execute(sys.argv[1:])
    # The outcome is settled and reported, and a late signal must not change the status.
    for late in (signal.SIGINT, signal.SIGTERM):
        signal.signal(late, signal.SIG_IGN)
    atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(status)
