#!/usr/bin/env bash
# Snakemake runs this once it has made the environment for --sdm conda. The Snakefile sets VNFPP_CHECKOUT.
set -euo pipefail
"$CONDA_PREFIX/bin/python" -m pip install -c "$VNFPP_CHECKOUT/constraints.txt" -e "$VNFPP_CHECKOUT"
