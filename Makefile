PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)
# Kubernetes' programs are installed into .venv where they are missing and a conda is at hand.
CONDA ?= $(firstword $(foreach name,micromamba mamba conda,$(shell command -v $(name))))
CLUSTER := $(if $(shell command -v kube-apiserver),,$(if $(CONDA),.venv/kubernetes))

.PHONY: setup quick test pytest lint format test-slurm test-kubernetes test-browser test-snapshot benchmark snapshot verify redraw

setup: .venv/installed

# Byte-compiling is left to compileall, which uses every core; it only saves time, so it may fail.
.venv/installed: pyproject.toml constraints.txt
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt -e ".[workflow,dev]"
	-.venv/bin/python -m compileall -q -j0 -x '/tests?/' .venv/lib src
	touch $@

quick: setup
	.venv/bin/snakemake --cores all --configfile config/quick.yaml

# Side by side, as mypy leaves a core idle for a minute.
test: setup
	$(MAKE) --no-print-directory --jobs 2 lint pytest

pytest: setup
	NUMBA_BOUNDSCHECK=1 .venv/bin/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: setup
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/snakefmt --check Snakefile workflow
	.venv/bin/snakemake --lint

format: setup
	.venv/bin/ruff check --fix-only .
	.venv/bin/ruff format .
	.venv/bin/snakefmt Snakefile workflow

test-slurm: setup
	.venv/bin/pytest -m slurm

test-kubernetes: setup $(CLUSTER)
	PATH="$(CURDIR)/.venv/kubernetes/bin:$$PATH" .venv/bin/pytest -m kubernetes

.venv/kubernetes: | setup
	$(CONDA) create --yes --quiet --prefix $(CURDIR)/$@ --override-channels --channel conda-forge \
		kubernetes-server=1.34 kubernetes-client=1.34 etcd

test-snapshot: setup
	.venv/bin/pytest -m snapshot --numprocesses 2 --dist loadfile

test-browser: setup
	.venv/bin/pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[browser]"
	.venv/bin/pytest -m browser

benchmark: setup
	.venv/bin/python benchmarks/speed.py
	.venv/bin/python benchmarks/quality.py
	.venv/bin/python benchmarks/planning.py
	.venv/bin/python benchmarks/accuracy.py

redraw: setup
	.venv/bin/python workflow/redraw.py

verify: setup
	.venv/bin/python workflow/snapshot.py --verify

# COMMIT=1 commits each part as it is made.
snapshot: setup
	.venv/bin/python workflow/snapshot.py $(if $(COMMIT),--commit)
	.venv/bin/python workflow/redraw.py --out results/published
	cp results/published/best_known.csv src/vnfpp/analysis/
