"""The command line: arguments, progress and messages."""

import atexit
import gc
import io
import os
import signal
import sys
import threading
import traceback

from oddwalk.cli.printing import masking_usage, printable
from oddwalk.errors import OddwalkError


class DataFailed(Exception):
    """The one way to exit with 1."""


def main() -> None:
    # Most objects here are libraries' and live to the end. Looking through them for cycles, on the way
    # and again at exit, would take half a second.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # Or the idle threads of NumPy's and SciPy's OpenBLAS each spin for a tenth of a second.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")

    _prepare_streams()
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, _unwind)
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As under nohup.
            signal.signal(signal.SIGHUP, _unwind)
    try:
        from oddwalk.cli.app import app

        with masking_usage():
            app(prog_name="oddwalk")
    except DataFailed:
        sys.exit(1)
    except SystemExit as stop:  # Typer and Rich end with 1 when a pipe closes or input ends.
        sys.exit(2 if stop.code == 1 else stop.code)
    except OddwalkError as error:
        _fail(str(error))
    except MemoryError:
        _fail(
            "Out of memory. Leave out some columns with --ignore, or give a CSV or Parquet file, which is streamed."
        )
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
        _fail(f"{cause}. Check the path, its permissions and the free space; no partial file was kept.")
    except Exception as error:
        if os.environ.get("ODDWALK_TRACEBACK"):
            traceback.print_exc()
        cause = f"{type(error).__name__}: {error}".partition("\n")[0]
        _fail(
            f"A fault in oddwalk stopped the run ({cause}). To report it, set ODDWALK_TRACEBACK=1 and run again."
        )
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # By name, so that --help imports no Polars.
            raise
        cause = str(error).partition("\n")[0]
        _fail(f"Polars failed on these cells ({cause}). Export the table as CSV, or with plainer types.")


def _unwind(number: int, _: object) -> None:
    """As for Ctrl-C, so that drafts are removed."""
    if number != signal.SIGTERM:  # The terminal and the shell each send a hang-up.
        signal.signal(number, signal.SIG_IGN)
    sys.exit(128 + number)


def _prepare_streams() -> None:
    # Under PYTHONUNBUFFERED a write may take part of the text and drop the rest. A buffer takes all or raises.
    if isinstance(getattr(sys.stdout, "buffer", None), io.RawIOBase):
        sys.stdout = os.fdopen(
            sys.stdout.fileno(), "w", buffering=1, encoding=sys.stdout.encoding, closefd=False
        )
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def _fail(message: str) -> None:
    print(f"oddwalk: {printable(message)}", file=sys.stderr)
    try:
        sys.stdout.flush()
    except OSError:  # Or Python reports the same failure again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(2)
