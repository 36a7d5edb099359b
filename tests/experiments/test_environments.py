"""The conda environments. The tests marked `conda` make them, and need micromamba and the network."""

import os
import re
import subprocess
import tomllib

import pytest
import yaml
from conftest import ROOT
from support.workflow import Workflow

SMALL = {"questions": ["rq2", "rq3"], "rq3": {"algorithms": ["epoch", "ibea", "initial"]}}


def packages(path):
    entries = yaml.safe_load((ROOT / path).read_text())["dependencies"]
    *from_conda, from_pip = entries
    return {entry.replace("-base", "") for entry in from_conda} | set(from_pip["pip"])


def test_the_environments_list_what_the_package_needs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needed = {entry.partition(";")[0].replace(">=0.68,<0.69", "=0.68") for entry in project["dependencies"]}
    assert packages("workflow/envs/vnfpp.yml") == needed | {"python>=3.11", "pip", "setuptools>=77"}
    assert packages("environment.yml") ^ packages("workflow/envs/vnfpp.yml") == {
        "conda",
        "-e .[workflow]",
        "moocore>=0.1.9",
        "scikit-posthocs>=0.20",
    }


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A copy of the project, with its environment made as the README says."""
    workflow = Workflow(tmp_path_factory.mktemp("conda"), **SMALL)
    files = subprocess.check_output(
        ["git", "ls-files", "src", "pyproject.toml", "README.md", "environment.yml"], cwd=ROOT
    )
    subprocess.run(["cp", "--parents", *files.split(), workflow.folder], cwd=ROOT, check=True)
    shell(workflow, "micromamba create --yes --file environment.yml --prefix $PWD/env")
    return workflow


def shell(workflow, command):
    environment = os.environ | {"PATH": f"{workflow.folder}/env/bin:{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-ec", command], cwd=workflow.folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.conda
def test_the_pipeline_runs_on_conda_forges_packages_and_under_sdm_conda(checkout):
    from_pip = shell(checkout, "conda list --prefix $PWD/env | grep ' pypi$'")
    assert not {line.split()[0] for line in from_pip.splitlines()} & {"numba", "numpy", "scipy", "pandas", "pyarrow"}
    shell(checkout, "snakemake --cores 16 --configfile tiny.json")
    fronts = checkout.fronts()
    shell(checkout, "rm -r results; snakemake --cores 2 --sdm conda --configfile tiny.json")
    assert checkout.fronts() == fronts != {}
    assert len(list(checkout.folder.glob(".snakemake/conda/*/bin/vnfpp"))) == 1


@pytest.mark.conda
def test_the_containers_recipe_installs_vnfpp(checkout):
    """There may be no Docker here, so its COPY and RUN lines are carried out in a folder that stands for the image."""
    recipe = shell(checkout, "snakemake --containerize --configfile tiny.json").replace("\\\n", "")
    recipe = re.sub(r" /(conda-envs|vnfpp)\b", rf" {checkout.folder}/image/\1", recipe)
    for verb, rest in re.findall(r"(?m)^(COPY|RUN) (.*)", recipe):
        copying = f"mkdir -p $(dirname {rest.split()[-1]}); cp -r {rest}"
        shell(checkout, copying if verb == "COPY" else rest.replace("conda clean --all -y", "true"))
    where = shell(checkout, "cd image; conda-envs/*/bin/python -c 'import vnfpp.search.solve as s; print(s.__file__)'")
    assert "/image/conda-envs/" in where
