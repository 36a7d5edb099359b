"""The versions of the code that a result depends on."""

import platform
from contextlib import suppress
from functools import cache
from importlib import metadata

from vnfpp.runtime.pareto import LIBRARY


@cache
def library_versions() -> dict[str, str]:
    import vnfpp

    libraries = {}
    for name in ("numba", "numpy", "pandas", "pyarrow", LIBRARY, "scipy"):
        with suppress(metadata.PackageNotFoundError):  # conda's packages need not have pip's metadata
            libraries[name] = metadata.version(name)
    return {"vnfpp": vnfpp.__version__, "python": platform.python_version(), **libraries}
