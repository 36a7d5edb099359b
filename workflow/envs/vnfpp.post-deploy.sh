#!/usr/bin/env bash
# Snakemake runs this once it has made the environment for --sdm conda. The Snakefile sets VNFPP_CHECKOUT.
set -euo pipefail
"$CONDA_PREFIX/bin/python" -m pip install --no-deps --no-build-isolation -e "$VNFPP_CHECKOUT"
