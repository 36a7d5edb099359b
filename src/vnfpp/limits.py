"""Stated size limits, and the check that a request fits in memory."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from vnfpp.errors import InputError

MAX_SERVERS = 2_000_000
MAX_LINKS = 20_000_000
MAX_CHAIN_LENGTH = 64
MAX_REPLICAS = 1_000_000  # of one VNF
MAX_FAILURE_KINDS = 60
MAX_QUEUE = 10**9
# Capacities and sizes are counted in millionths, so that sums are exact and 0.1 + 0.2 fits in 0.3.
UNITS = 1_000_000
MAX_CAPACITY = 1e12
# Round rates often load a queue to exactly its max_utilisation, and rounding must not put that above it.
UTILISATION_TOLERANCE = 1 + 1e-9

PACKETS = 2_000_000  # that a simulation sends, unless told otherwise

# The interpreter, the libraries and the compiler.
BASE_BYTES = 500 * 2**20


def available_memory() -> int:
    """The tightest of the machine's memory, the control group's limit and `ulimit -v`, in bytes."""
    if sys.platform == "win32":
        import psutil

        return int(psutil.virtual_memory().total)
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(ImportError):
        import resource

        soft = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        limits += [limit for limit in soft if limit != resource.RLIM_INFINITY]
    for path in _control_group_files():
        with suppress(OSError, ValueError):
            limits.append(int(path.read_text()))
    return min(limits)


def _control_group_files() -> list[Path]:
    root = Path("/sys/fs/cgroup")
    files = [root / "memory/memory.limit_in_bytes"]
    with suppress(OSError):
        group = Path(Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip())
        files += [root / folder / "memory.max" for folder in (group, *group.parents)]
    return files


def gigabytes(count: float) -> str:
    return f"{count / 2**30:,.1f} GB"


def require_memory(needed: float, what: str, cure: str) -> None:
    if (available := available_memory()) < BASE_BYTES + needed:
        raise InputError(
            f"{what} needs about {gigabytes(BASE_BYTES + needed)} of memory, "
            f"and {gigabytes(available)} is available. {cure}"
        )
