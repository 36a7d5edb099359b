"""What every job of the pipeline does around its work."""

import logging
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from vnfpp.errors import InputError
from vnfpp.runtime.progress import log


@contextmanager
def logged(path: str) -> Iterator[None]:
    """Send progress to the job's log. Bad input ends the job with one message, there and on the terminal."""
    logging.basicConfig(filename=path, filemode="w", format="%(asctime)s %(message)s")
    log.setLevel(logging.INFO)
    try:
        yield
    except InputError as error:
        log.error("error: %s", error)
        raise SystemExit(f"error: {error}") from None
    except Exception:
        log.error("%s", traceback.format_exc())
        raise
