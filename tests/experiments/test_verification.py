"""`make verify` replays a sample of a snapshot's runs."""

import shutil

from conftest import ROOT

import vnfpp
from vnfpp.experiments.config.files import read_config
from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.config.schema import changed
from vnfpp.experiments.snapshot.part_files import Part, intact_parts, parts_of, read_snapshot, write_part
from vnfpp.experiments.snapshot.replay import Task, replay
from vnfpp.experiments.snapshot.verification import differences_from_replays, sample_of, verify
from vnfpp.network.forwarding import estimate_bytes
from vnfpp.network.symmetry import fold

PAPER = Grid(read_config(ROOT / "config/config.yaml", ROOT / "config/paper.yaml"))


def test_the_published_snapshot_has_every_part_of_the_papers_config():
    assert list(intact_parts(ROOT / "results/published", PAPER)) == parts_of(PAPER)


def test_the_samples_reach_every_series_and_topology_on_large_networks():
    large = {part: sample_of(part, PAPER) for part in parts_of(PAPER) if part.scale >= 4000}
    for question in ("rq2", "rq3", "rq4", "rq5", "rq6"):
        replayed = {series for part, (_, own) in large.items() if part.question == question for series in own}
        assert replayed >= set(PAPER.shown(question))
    sites = [site for site, series in large.values() if site.scale >= 16000 and series]
    assert {site.topology for site in sites} == set(PAPER.config.topologies)
    dcell = vnfpp.load_network(next(site for site in sites if site.topology == "dcell").source)
    routed_by_search = estimate_bytes(fold(dcell).graph) > 2**20 * PAPER.config.tables.forwarding_mb
    assert routed_by_search


def test_every_sample_can_be_measured_and_keeps_its_network_when_a_scale_is_added():
    two = Grid(changed(PAPER.config, rq3={"algorithms": ["epoch", "nsga2"]}, scales=[*PAPER.config.scales, 50_000]))
    for part in parts_of(PAPER):
        site, series = sample_of(part, two)
        assert not series or any(own.role == "shown" for own in series)
        assert site == sample_of(part, PAPER)[0]


def test_parts_that_are_normalised_by_their_own_runs_hold():
    small = {"questions": ["rq2"], "topologies": ["dcell"], "scales": [42], "seeds": 2}
    grid, part = Grid(changed(PAPER.config, **small, workload={"vnf_queue": 9})), Part("rq2", 42)
    (site,) = part.sites(grid)
    measured = replay(Task(grid.config, site, {"rq2": grid.series("rq2", site)}, True))["rq2"]
    assert set(measured.measures["normalisation"]) == {"runs compared"}
    assert differences_from_replays({part: measured}, grid) == {part: []}


def test_a_snapshot_of_an_earlier_release_holds_until_a_value_is_made_wrong(tmp_path):
    shutil.copytree(ROOT / "tests/data/format-2/snapshot", tmp_path, dirs_exist_ok=True)
    (grid, stored), part = read_snapshot(tmp_path), Part("rq2", 100)
    assert verify(tmp_path, grid, [part]) == {part: []}
    stored[part].measures["hypervolume"] *= 1 + 1e-8
    write_part(tmp_path, part, grid, stored[part], None)
    (difference,) = verify(tmp_path, grid, [part])[part]
    assert "seed=0: hypervolume was" in difference
