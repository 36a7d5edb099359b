"""The cache of compiled kernels.

numba's own notices edits to a function's file alone, ignores most settings that change the code, and loads damaged
files. This one has a file per kernel and signature, with a checksum, in a folder named by all that the code depends on.
"""

import getpass
import hashlib
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core import config, serialize
from numba.core.caching import NullCache
from numba.core.compiler import compile_result

from vnfpp.runtime.linking import MachineCode
from vnfpp.runtime.sources import edited, source_hash

# numba's settings that change machine code.
_SETTINGS = (
    "BOUNDSCHECK", "CPU_FEATURES", "CPU_NAME", "DEBUGINFO_DEFAULT", "DEBUG_JIT", "DISABLE_INTEL_SVML", "ENABLE_AVX",
    "ENABLE_PROFILING", "EXTEND_VARIABLE_LIFETIMES", "FULL_TRACEBACKS", "JIT_COVERAGE", "LOOP_VECTORIZE", "OPT",
    "SLP_VECTORIZE",
)  # fmt: skip
_CHECKSUM_BYTES = 32
_PATIENCE = 60  # seconds to wait for another process that is compiling. The largest kernel takes about half that


class Cache(NullCache):
    def __init__(self, module: str, name: str) -> None:
        self.module, self.name, self.stale = module, name, edited(module)

    def path(self, signature: Any) -> Path | None:
        """None once a source has changed under this process, as nobody can tell which of its versions is loaded."""
        self.stale = self.stale or edited(self.module)
        if self.stale:
            return None
        settings = [(name, repr(getattr(config, name, None))) for name in _SETTINGS]
        key = _digest(f"{[str(kind) for kind in signature]} {settings}")
        return cache_folder() / source_hash(self.module) / f"{self.name}-{key}.nbc"

    def read(self, signature: Any) -> bytes | None:
        with suppress(OSError):
            data = path.read_bytes() if (path := self.path(signature)) else b""
            if data[:_CHECKSUM_BYTES] == hashlib.sha256(data[_CHECKSUM_BYTES:]).digest():
                return data[_CHECKSUM_BYTES:]
        return None

    @contextmanager
    def claim(self, signature: Any) -> Iterator[None]:
        """Jobs that start together on a cold cache wait for the first to fill it.

        The lock only saves time, so work goes on without it where the file system has none. It does so too when
        patience runs out: without `flock`, the lock is a file that a killed job leaves behind.
        """
        import filelock

        with ExitStack() as held:
            if path := self.path(signature):
                with suppress(OSError, NotImplementedError):  # a timeout is an OSError
                    path.parent.mkdir(parents=True, exist_ok=True)
                    held.enter_context(filelock.FileLock(path.with_suffix(".lock"), timeout=_PATIENCE))
            yield

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if not (data := self.read(sig)):
            return None
        objects, description, environment, signature = pickle.loads(data)
        library = MachineCode(target_context.codegen(), "vnfpp")
        library.load(objects)
        return compile_result(
            typing_context=target_context.typing_context,
            target_context=target_context,
            library=library,
            fndesc=description,
            environment=environment,
            signature=signature,
            entry_point=target_context.get_executable(library, description, environment),
            objectmode=False,
            lifted=(),
        )

    def save_overload(self, sig: Any, cres: Any) -> None:
        if path := self.path(sig):
            cres.fndesc.typemap = cres.fndesc.calltypes = None  # only lowering needs them
            data = serialize.dumps((cres.library.objects, cres.fndesc, cres.environment, cres.signature))
            draft = path.with_suffix(f".{uuid.uuid4().hex}.part")
            with suppress(OSError):  # a full disk only costs the next run its time
                draft.write_bytes(hashlib.sha256(data).digest() + data)
                draft.replace(path)
            with suppress(OSError):
                draft.unlink()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@cache
def cache_folder() -> Path:
    """The first writable place for compiled code, in a subfolder for this CPU and these libraries."""
    host = llvmlite.binding.get_host_cpu_name()
    with suppress(RuntimeError):  # LLVM cannot list the features of every CPU
        host += llvmlite.binding.get_host_cpu_features().flatten()
    name = _digest(
        f"{host} {sys.platform} {sys.version_info[:2]} {numba.__version__} {llvmlite.__version__} {np.__version__}"
    )
    shared = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("VNFPP_CACHE") or Path(shared, "vnfpp"), name)
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    # The cache holds code, so never trust another user's. Windows has a temporary folder for each, and no user ids.
    user = os.getuid() if hasattr(os, "getuid") else None
    with suppress(OSError):
        private = Path(tempfile.gettempdir(), f"vnfpp-{getpass.getuser() if user is None else user}")
        private.mkdir(mode=0o700, exist_ok=True)
        if user in (None, private.lstat().st_uid):
            return private / name
    return Path(tempfile.mkdtemp(prefix="vnfpp-"))
