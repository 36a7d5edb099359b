"""The versions of the code that a result depends on."""

import platform
from functools import cache
from importlib import metadata


@cache
def library_versions() -> dict[str, str]:
    import vnfpp

    libraries = {name: metadata.version(name) for name in ("numba", "numpy", "pandas", "pyarrow", "pygmo", "scipy")}
    return {"vnfpp": vnfpp.__version__, "python": platform.python_version(), **libraries}
