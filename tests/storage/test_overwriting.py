"""Only what vnfpp wrote is replaced, from the command line as from Python."""

import os
import subprocess
import sys

import pytest
from conftest import ROOT, invoke

import vnfpp

SERVICES = "service,service_rate,size,vnf_rate\nweb,10,1,100\n"


@pytest.fixture
def problem(write):
    return vnfpp.Problem(vnfpp.load_network("fat_tree:4"), vnfpp.load_services(write("services.csv", SERVICES)))


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *(("plan", name) for name in ("steps.csv", "services.csv", "report.html", "plan.json", "kubernetes.json")),
        *(("solve", name) for name in ("services.json", "front.png", "network.parquet")),
        ("instance", "network.json"),
    ],
)
def test_force_leaves_a_stranger_alone(command, name, write, tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / name).write_text("mine")
    services = ["--services", write("s.csv", SERVICES)] * (command == "plan")
    with pytest.raises(vnfpp.InputError, match=f"{name}: vnfpp did not write this"):
        invoke(command, "fat_tree:4", *services, "--out", out, "--force")
    assert [file.read_text() for file in out.iterdir()] == ["mine"]


def test_so_does_python(problem, tmp_path):
    plan = vnfpp.plan(problem)
    with pytest.raises(vnfpp.InputError, match=r"services.csv: vnfpp did not write this"):
        vnfpp.save_plan(plan, tmp_path, overwrite=True)
    with pytest.raises(vnfpp.InputError, match="is no earlier export"):
        vnfpp.save_placement(tmp_path / "services.csv", problem, plan.placement)
    assert (tmp_path / "services.csv").read_text() == SERVICES
    for _ in range(2):
        vnfpp.save_plan(plan, tmp_path / "plan", overwrite=True)
        vnfpp.save_placement(tmp_path / "p.json", problem, plan.placement)


def test_an_input_stays_even_if_vnfpp_wrote_it(problem, tmp_path):
    vnfpp.save_instance(problem, folder := tmp_path / "instance")
    edited = (folder / "services.json").read_text().replace('"rate": 10.0', '"rate": "20 pps"')
    (folder / "services.json").write_text(edited)
    again = vnfpp.Problem(problem.network, vnfpp.load_services(folder / "services.json"))
    with pytest.raises(vnfpp.InputError, match="the result was made from this file"):
        vnfpp.save_instance(again, folder, overwrite=True)
    assert (folder / "services.json").read_text() == edited


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf"])
def test_a_picture_replaces_only_an_earlier_one(suffix, tmp_path):
    plan, out = ROOT / "tests/data/format-3/plan", tmp_path / f"site.{suffix}"
    out.write_text("mine")
    with pytest.raises(vnfpp.InputError, match="is no earlier export"):
        invoke("export", plan, "--out", out)
    invoke("export", plan, "--out", out, "--force")
    invoke("export", plan, "--out", out)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_output_is_an_error(unbuffered):
    with open("/dev/full", "w") as full:
        command, environment = (
            [sys.executable, "-m", "vnfpp", "--version"],
            os.environ | {"PYTHONUNBUFFERED": unbuffered},
        )
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, env=environment, check=False)
    assert done.stderr == "error: cannot write the output: No space left on device. Free some space.\n"
    assert done.returncode == 2
