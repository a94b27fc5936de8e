"""The `brood-dist` command."""

import gc
import importlib
import os
import signal
import sys
import warnings
from collections.abc import Sequence

import click

from brood_dist.cli.printing import message
from brood_dist.errors import BroodError
from brood_dist.spelling import as_flags
from brood_dist.version import __version__

INTERRUPTED = 130

_ARVIZ_PLOT_COMMANDS = ("report", "dashboard")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="brood-dist")
def commands() -> None:
    """Learn the structure of a Bayesian network from data, and how sure that is."""


for _topic in ("run", "result", "effect", "prediction", "report", "study"):
    for _command in vars(importlib.import_module(f"brood_dist.cli.{_topic}_commands")).values():
        if isinstance(_command, click.Command):
            commands.add_command(_command)


def run_command(arguments: Sequence[str] | None = None) -> int:
    """Run a command, turn a failure into one line, and return the exit status."""
    with warnings.catch_warnings(), as_flags():
        warnings.showwarning = lambda text, *_, **__: message("warning", text)
        try:
            return commands.main(arguments, "brood-dist", standalone_mode=False) or 0
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            return error.exit_code
        except click.ClickException as error:
            message("error", error.format_message())
            return error.exit_code
        except click.Abort as error:
            if isinstance(error.__cause__, EOFError):  # click takes that for Ctrl-D at a prompt
                raise error.__cause__ from None
            message("error", "interrupted")
            return INTERRUPTED
        except (BroodError, OSError, MemoryError) as error:
            message("error", str(error) or "out of memory")
            return 1


def main() -> None:
    # A scheduler's SIGTERM ends a run as cleanly as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):  # a redirected one would get Windows' code page
        encoding = None if stream.isatty() else "utf-8"
        stream.reconfigure(encoding=encoding, errors="backslashreplace")  # type: ignore[union-attr]
    # OpenBLAS's idle threads otherwise spin for a tenth of a second, on the chains' cores.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    # The libraries make a million lasting objects as they load, and none is worth collecting.
    gc.set_threshold(200_000)
    if sys.argv[1:2] and sys.argv[1] not in _ARVIZ_PLOT_COMMANDS:
        # arviz-stats then loads its array functions alone, as where this extra is not installed.
        sys.modules["arviz_base"] = None  # type: ignore[assignment]
    status = run_command()
    gc.freeze()
    sys.exit(status)
