"""What every job of the pipeline does around its work."""

import gc
import logging
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from vnfpp.errors import InputError
from vnfpp.runtime.progress import log
from vnfpp.search.custom.loading import MODULE_PREFIX


@contextmanager
def logged(path: str) -> Iterator[None]:
    """Send progress to the job's log. Bad input ends the job with one message, there and on the terminal."""
    logging.basicConfig(filename=path, filemode="w", format="%(asctime)s %(message)s")
    log.setLevel(logging.INFO)
    try:
        yield
    except InputError as error:
        if any(
            frame.f_globals.get("__name__", "").startswith(MODULE_PREFIX)
            for frame, _ in traceback.walk_tb(error.__traceback__)
        ):
            log.error("%s", traceback.format_exc())  # it points into the user's own code
        log.error("error: %s", error)
        raise SystemExit(f"error: {error}") from None
    except Exception:
        log.error("%s", traceback.format_exc())
        raise
    finally:
        gc.freeze()  # the process is about to end, and collecting every module's objects takes longer than many jobs
