import atexit

# `--containerize` prints a recipe that makes the conda environment and runs no post-deploy script, so we finish it.
PACKAGE = {name: os.path.relpath(CHECKOUT / name) for name in ("pyproject.toml", "README.md", "src")}
INSTALL = "/conda-envs/*/bin/python -m pip install --no-deps --no-build-isolation /vnfpp"

if any(argument.startswith("--containerize") for argument in ARGUMENTS):
    if any(argument.endswith("apptainer") for argument in ARGUMENTS):  # whose last section is %post
        lines = [f"    {INSTALL}", "", "%files", *(f"    {path} /vnfpp/{name}" for name, path in PACKAGE.items())]
    else:
        lines = [*(f"COPY {path} /vnfpp/{name}" for name, path in PACKAGE.items()), f"RUN {INSTALL}"]
    atexit.register(print, "\n".join(lines))
