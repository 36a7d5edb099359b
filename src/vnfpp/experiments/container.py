"""`snakemake --containerize` prints a recipe that makes the conda environment, and runs no post-deploy script."""

import os
from pathlib import Path

_INSTALL = "/conda-envs/*/bin/python -m pip install --no-deps --no-build-isolation /vnfpp"


def rest_of_recipe(checkout: Path, apptainer: bool) -> str:
    """The lines that install a checkout into that environment."""
    copies = [f"{os.path.relpath(checkout / name)} /vnfpp/{name}" for name in ("pyproject.toml", "README.md", "src")]
    if apptainer:  # whose last section is %post
        return "\n".join([f"    {_INSTALL}", "", "%files", *(f"    {copy}" for copy in copies)])
    return "\n".join([*(f"COPY {copy}" for copy in copies), f"RUN {_INSTALL}"])
