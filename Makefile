PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)
# Kubernetes' programs are installed into .venv where they are missing and a conda is at hand.
CONDA ?= $(firstword $(foreach name,micromamba mamba conda,$(shell command -v $(name))))
CLUSTER := $(if $(shell command -v kube-apiserver),,$(if $(CONDA),.venv/kubernetes))

.PHONY: setup quick test pytest lint format test-slurm test-conda test-kubernetes test-browser test-snapshot stored-values benchmark snapshot verify redraw

setup: .venv/installed
	$(MAKE) --no-print-directory --jobs 2 .venv/compiled-plan .venv/compiled-solve

# The manual's first commands at a small size, which leaves their kernels in the cache.
SOURCES := $(shell find src -name '*.py')
SITE := examples/operator/cabling.csv --nodes examples/operator/inventory.csv --attribute link.rate=speed \
	--services examples/operator/services.yaml
.venv/compiled-plan: .venv/installed $(SOURCES)
	.venv/bin/vnfpp plan $(SITE) --effort 0.05 --out $@.out --force > /dev/null
	.venv/bin/vnfpp simulate $(SITE) --placement $@.out --packets 1000 > /dev/null 2>&1
	touch $@

.venv/compiled-solve: .venv/installed $(SOURCES)
	.venv/bin/vnfpp solve examples/network.json --services examples/services.yaml --out $@.out --force > /dev/null
	.venv/bin/vnfpp export $@.out --solution 0 --out $@.out/placement.png --force > /dev/null
	touch $@

# Python byte-compiles a module when it is first imported, which most of those installed never are.
unexport PYTHONDONTWRITEBYTECODE
.venv/installed: pyproject.toml constraints.txt
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt -e ".[workflow,dev]"
	touch $@

quick: .venv/installed
	.venv/bin/snakemake --cores all --configfile config/quick.yaml

# Side by side, as mypy leaves a core idle for a minute.
test: .venv/installed
	$(MAKE) --no-print-directory --jobs 2 lint pytest

pytest: .venv/installed
	NUMBA_BOUNDSCHECK=1 OPENBLAS_NUM_THREADS=1 .venv/bin/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/snakefmt --check Snakefile workflow
	.venv/bin/snakemake --lint

format: .venv/installed
	.venv/bin/ruff check --fix-only .
	.venv/bin/ruff format .
	.venv/bin/snakefmt Snakefile workflow

test-slurm: .venv/installed
	.venv/bin/pytest -m slurm

test-conda: .venv/installed
	.venv/bin/pytest -m conda

test-kubernetes: .venv/installed $(CLUSTER)
	PATH="$(CURDIR)/.venv/kubernetes/bin:$$PATH" .venv/bin/pytest -m kubernetes --numprocesses 2

.venv/kubernetes: | .venv/installed
	$(CONDA) create --yes --quiet --prefix $(CURDIR)/$@ --override-channels --channel conda-forge \
		kubernetes-server=1.34 kubernetes-client=1.34 etcd

test-snapshot: .venv/installed
	.venv/bin/pytest -m snapshot --numprocesses 2 --dist loadfile

test-browser: .venv/installed
	.venv/bin/pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[browser]"
	.venv/bin/pytest -m browser

benchmark: .venv/installed
	.venv/bin/python benchmarks/speed.py
	.venv/bin/python benchmarks/quality.py
	.venv/bin/python benchmarks/planning.py
	.venv/bin/python benchmarks/accuracy.py

stored-values: .venv/installed
	.venv/bin/python tests/test_stored_values.py

redraw: .venv/installed
	.venv/bin/python workflow/redraw.py

verify: .venv/installed
	.venv/bin/python workflow/snapshot.py --verify

# COMMIT=1 commits each part as it is made.
snapshot: .venv/installed
	.venv/bin/python workflow/snapshot.py $(if $(COMMIT),--commit)
	.venv/bin/python workflow/redraw.py --out results/published
	cp results/published/best_known.csv src/vnfpp/analysis/
