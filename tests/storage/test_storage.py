import json
import shutil

import numpy as np
import pytest
from conftest import ROOT

import vnfpp
from vnfpp import InputError
from vnfpp.experiments.config.schema import load_config
from vnfpp.experiments.measures.solver_runs import read_run
from vnfpp.io.placements import describe_placement
from vnfpp.network.tables import build_tables
from vnfpp.settings import TableSettings
from vnfpp.storage.results import verified_placement
from vnfpp.storage.table_cache import read_network, read_tables, save_tables

STORED = ROOT / "tests/data/format-1"


@pytest.mark.parametrize("name", ["allocate", "epoch"])
def test_result_folders_of_format_1_open_whole(name):
    result = vnfpp.load_result(STORED / name)
    front = np.loadtxt(STORED / name / "front.csv", delimiter=",", skiprows=1)
    assert result.front.to_numpy().tolist() == front.tolist()
    placements = [verified_placement(result, solution) for solution in range(len(front))]
    stored = vnfpp.load_placement(STORED / f"{name}-placement.json", result.problem)
    assert describe_placement(result.problem, placements[1]) == describe_placement(result.problem, stored)


def test_pipeline_files_of_format_1_open():
    network, settings = read_network(STORED / "network.parquet"), TableSettings()
    tables = read_tables(STORED / "distance.parquet", STORED / "forwarding.parquet", network, settings)
    fresh = build_tables(vnfpp.load_network("dcell:2"))
    assert all(map(np.array_equal, (tables.nearest, *tables.forwarding), (fresh.nearest, *fresh.forwarding)))
    front, about = read_run(STORED / "seed-0.parquet")
    assert len(front) == about["solutions"] > 0
    assert about.keys() >= {
        "format_version",
        "settings",
        "seed",
        "source_hash",
        "versions",
        "seconds",
        "cpu_seconds",
        "threads",
    }
    assert load_config(json.loads((STORED / "config.json").read_text())["config"]).scales == (42,)


@pytest.mark.parametrize("budget", [0, 128])
def test_a_damaged_or_foreign_cache_is_refused(tmp_path, budget):
    network, settings = vnfpp.load_network("dcell:3"), TableSettings(forwarding_mb=budget)
    paths, tables = (tmp_path / "distance.parquet", tmp_path / "forwarding.parquet"), build_tables(network, settings)
    save_tables(*paths, network, tables, settings)
    loaded = read_tables(*paths, network, settings)
    assert all(map(np.array_equal, (loaded.nearest, *loaded.forwarding), (tables.nearest, *tables.forwarding)))
    with pytest.raises(InputError, match="another network"):
        read_tables(*paths, vnfpp.load_network("dcell:2"), settings)
    with pytest.raises(InputError, match="other settings"):
        read_tables(*paths, network, TableSettings(order="deterministic"))
    with pytest.raises(InputError, match="not a vnfpp distance table"):
        read_tables(*paths[::-1], network, settings)
    whole = paths[0].read_bytes()
    for damaged in (whole[:-100], b"", whole[:5000] + bytes([whole[5000] ^ 1]) + whole[5001:]):
        paths[0].write_bytes(damaged)
        with pytest.raises(InputError, match=r"distance.parquet: .*damaged.*Delete it"):
            read_tables(*paths, network, settings)


def test_an_edited_or_newer_result_folder_is_refused(tmp_path):
    folder = shutil.copytree(STORED / "epoch", tmp_path / "copy")
    services, run = (json.loads((folder / name).read_text()) for name in ("services.json", "run.json"))
    services["services"][0]["rate"] *= 2
    (folder / "services.json").write_text(json.dumps(services))
    with pytest.raises(InputError, match="has been changed"):
        verified_placement(vnfpp.load_result(folder), 0)
    (folder / "run.json").write_text(json.dumps(run | {"format_version": 99}))
    with pytest.raises(InputError, match=r"format version 99.*Upgrade"):
        vnfpp.load_result(folder)


def test_files_of_format_2_open_whole():
    stored = ROOT / "tests/data/format-2"
    problem = vnfpp.Problem(read_network(stored / "network.parquet"), vnfpp.load_services(stored / "services.json"))
    record = json.loads((stored / "plan/plan.json").read_text())
    found = vnfpp.evaluate(problem, vnfpp.load_placement(stored / "plan/placement.json", problem), defaults="paper")
    assert (record["format_version"], found.within_limits) == (2, True)
    assert found.energy == pytest.approx(record["energy"], rel=1e-9)
    assert problem.services.to_dict() == json.loads((stored / "services.json").read_text())
    result = vnfpp.load_result(stored / "climb")
    assert (
        result.history["hypervolume"].tolist()
        == json.loads((stored / "climb/run.json").read_text())["history"]["hypervolume"]
    )
    assert len(verified_placement(result, 0).service) >= len(result.problem.services)


def test_files_of_format_3_open_whole():
    stored = ROOT / "tests/data/format-3"
    problem = vnfpp.load_instance(stored / "instance")
    record = json.loads((stored / "plan/plan.json").read_text())
    found = vnfpp.evaluate(problem, vnfpp.load_placement(stored / "plan/placement.json", problem), defaults="paper")
    assert found.within_limits
    assert found.energy == pytest.approx(record["energy"], rel=1e-9)
    services = json.loads((stored / "instance/services.json").read_text())
    assert (services["format_version"], problem.services.to_dict()) == (3, services)
    assert read_network(stored / "network.parquet").fingerprint == problem.network.fingerprint


def test_files_of_format_4(tmp_path):
    stored = ROOT / "tests/data/format-4"
    problem = vnfpp.load_instance(stored / "instance")
    assert read_network(stored / "network.parquet").graph.metrics.tolist() == problem.network.graph.metrics.tolist()
    assert len(problem.network.graph.metrics)
    record = json.loads((stored / "day/plan.json").read_text())
    energy = vnfpp.evaluate(problem, vnfpp.load_placement(stored / "day", problem)).energy
    assert energy == pytest.approx(record["energy"], rel=1e-4)  # an instance states the paper's shorter queues
    waves = vnfpp.save_manifests(stored / "day", tmp_path / "noon.yaml", at="12:00")
    assert [own.read_text().partition("\n")[2] for own in (tmp_path / "noon.yaml", *waves)] == [
        own.read_text().partition("\n")[2] for own in (stored / "noon.yaml", *sorted(stored.glob("noon-waves/*")))
    ]
