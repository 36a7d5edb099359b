"""The process around a command: its output, its errors and Ctrl-C."""

import errno
import gc
import io
import os
import re
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from typing import Any

from vnfpp.errors import InputError
from vnfpp.io.atomic import discard_unfinished
from vnfpp.runtime.progress import show_on_stderr
from vnfpp.units.display import Display

_SHOW_CURSOR = "\x1b[?25h"


def say(text: str, error: bool = False) -> None:
    """Print text, which may hold users' names, without letting it steer the terminal."""
    print(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text), file=sys.stderr if error else sys.stdout)


def print_table(title: str, frame: Any, most: int) -> None:
    if len(frame):
        shown = f" ({most} of {len(frame):,})" if len(frame) > most else ""
        say(f"\n{title}{shown}\n" + frame.head(most).to_string(index=False, na_rep="-", float_format="{:.4g}".format))


def with_units(frame: Any, display: Display) -> Any:
    """With its times, losses and rates as text, if the inputs have units."""
    shown = {"latency": display.time, "loss": display.share, "arrival": display.rate, "rate": display.rate}
    texts = {
        column: frame[column].map(show, na_action="ignore")
        for column in (frame.columns if display.has_units else ())
        for word, show in shown.items()
        if word in re.split("[_ ]", column)
    }
    return frame.assign(**texts)


def json_rows(frame: Any) -> list[dict[str, Any]]:
    """A DataFrame's rows, with null for what is missing."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def print_list(title: str, lines: list[str], most: int) -> None:
    more = [f"and {len(lines) - most:,} more"] if len(lines) > most else []
    say(f"\n{title}\n" + "\n".join(f"  {line}" for line in lines[:most] + more))


def run_interruptibly(command: Callable[[], object]) -> None:
    """Run a command, and exit with its status.

    It runs on another thread. Signals reach only the main one, and only between bytecodes, so a kernel or
    the compiler running there would hold up Ctrl-C.
    """
    status: list[Any] = [0]

    def stop(number: int, frame: object) -> None:
        discard_unfinished()
        os.write(2, f"{_SHOW_CURSOR if sys.stderr.isatty() else ''}\ninterrupted\n".encode())
        os._exit(128 + number)

    def work() -> None:
        try:
            try:
                command()
            finally:
                sys.stdout.flush()
        except SystemExit as request:
            status[0] = request.code
        except InputError as error:
            say(f"error: {error}", error=True)
            status[0] = 2
        except MemoryError:
            say("error: out of memory. Use fewer threads or a smaller network.", error=True)
            status[0] = 2
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EPIPE):
                traceback.print_exc()
            elif error.errno != errno.EPIPE:  # a reader such as `head` has seen all that it wants
                say(f"error: cannot write the output: {error.strerror}. Free some space.", error=True)
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would try to flush it again on its way out
            status[0] = 2
        except BaseException:
            traceback.print_exc()
            status[0] = 1

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    show_on_stderr()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a Windows pipe cannot take every name
    gc.set_threshold(1_000_000, 50, 50)  # most objects here are modules' and stay, so collecting them is a waste
    worker = threading.Thread(target=work, daemon=True)
    worker.start()
    while worker.is_alive():
        worker.join(0.1)
    gc.freeze()  # likewise on the way out
    sys.exit(status[0])
