"""The versions of the code that a result depends on, and the processor on which its times do."""

import platform
from contextlib import suppress
from functools import cache
from importlib import metadata

import llvmlite.binding

from vnfpp.runtime.pareto import LIBRARY


@cache
def library_versions() -> dict[str, str]:
    import vnfpp

    libraries = {}
    for name in ("numba", "numpy", "pandas", "pyarrow", LIBRARY, "scipy"):
        with suppress(metadata.PackageNotFoundError):  # conda's packages need not have pip's metadata
            libraries[name] = metadata.version(name)
    return {"vnfpp": vnfpp.__version__, "python": platform.python_version(), **libraries}


def processor() -> str:
    return f"{platform.machine()} {llvmlite.binding.get_host_cpu_name()}"
