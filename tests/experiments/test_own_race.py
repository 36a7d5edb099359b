"""A race on the user's own terms: against the published runs, or on a family of networks of their own."""

import re
import shutil

import pandas as pd
import pytest
from conftest import ROOT
from support.workflow import Workflow

import vnfpp
from vnfpp import InputError
from vnfpp.analysis.subsets import igd_plus
from vnfpp.experiments.config.families import build_family_member
from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.config.schema import load_config
from vnfpp.experiments.report.captions import Race
from vnfpp.experiments.report.figures_and_tables import write_answers
from vnfpp.experiments.report.page import write_report
from vnfpp.experiments.snapshot.part_files import Part, read_best_known, read_part, write_part
from vnfpp.experiments.snapshot.published_runs import PublishedRuns
from vnfpp.experiments.snapshot.replay import Task, replay
from vnfpp.problem.normalisation import PAPER
from vnfpp.settings import Hardware
from vnfpp.storage.parquet import read_measures
from vnfpp.storage.table_cache import read_network

PUBLISHED = ROOT / "results/published"
JELLYFISH = f"{ROOT}/examples/jellyfish.py:jellyfish"
COMPARED = {
    "scales": [500],
    "compare_with": "published",
    "algorithms": {"mine": {"base": "initial", "settings": {"initial": {"population": 20}}}},
}


def test_the_ranking_measures_all_that_a_run_scored_and_fig_10_what_it_returned():
    settings = {"nsga2": {"population": 8}}
    grid = Grid(load_config({"topologies": ["dcell"], "scales": [150], "seeds": 1, "evaluations": 400, **settings}))
    site = grid.site("dcell", 150)
    assert [each.label for each in grid.series("rq3", site) if each.role == "to beat"] == ["allocate"]
    series = [each for each in grid.shown("rq3") if each.label == "nsga2"]
    (row,) = replay(Task(grid.config, site, {"rq3": series}, False))["rq3"].measures.itertuples()
    problem = vnfpp.generate_problem(vnfpp.load_network(site.source), 0)
    result = vnfpp.solve(problem, "nsga2", evaluations=400, settings=settings)
    assert row.hypervolume == pytest.approx(vnfpp.hypervolume(problem, result.objectives))
    assert row.archive_hypervolume == pytest.approx(vnfpp.hypervolume(problem, result._archive))
    assert row.archive_hypervolume > row.hypervolume + 0.001


def test_only_the_users_algorithm_runs_beside_the_published_ones(tmp_path):
    workflow = Workflow(tmp_path, **COMPARED, evaluations=12_000, rq3={})
    (tmp_path / "results").mkdir()
    (tmp_path / "results/published").symlink_to(PUBLISHED)
    workflow.run()
    assert {name.split("/")[4] for name in workflow.fronts()} == {"mine"}
    table = pd.read_csv(workflow.results / "tables/rq3_ranking.csv").set_index("series")
    theirs = read_part(PUBLISHED, Part("rq3", 500)).measures.query("topology == 'dcell' and seed < 2")
    medians = theirs.query("role in ('shown', 'to beat')").groupby("series")["archive_hypervolume"].median()
    assert table["hypervolume"].drop("mine").to_dict() == pytest.approx(medians.to_dict())
    assert {"epoch", "random", "allocate"} <= set(table.index)
    assert (set(table["against"]), list(table["seconds"].dropna().index)) == ({"mine"}, ["mine"])
    assert set(pd.read_csv(workflow.results / "figures/rq3_time.csv")["series"]) == {"mine"}
    assert pd.read_csv(workflow.results / "tables/table3.csv").empty
    page = (workflow.results / "report.html").read_text()
    assert all(
        words in page
        for words in (
            "Only mine ran here",
            "mine has too few seeds to be tested",
            "†\N{NO-BREAK SPACE}No test can pass",
        )
    )

    problem = vnfpp.generate_problem(vnfpp.load_network("dcell:4"), 1)
    front = vnfpp.solve(problem, "initial", seed=1, settings={"initial": {"population": 20}}).objectives
    known = read_best_known(PUBLISHED, Part("rq3", 500)).query("topology == 'dcell' and seed == 1")
    expected = igd_plus(*(PAPER.apply(each, 50) for each in (front, known[["latency", "loss", "energy"]].to_numpy())))
    runs = read_measures([workflow.results / "measures/rq3/runs.parquet"])
    assert runs.query("series == 'mine' and seed == 1")["igd_plus"].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"evaluations": 1000, "hardware": {"capacity": 50}}, "hardware.capacity, evaluations: the snapshot was made"),
        ({"ibea": {"raw": True}}, "ibea.raw: "),
        ({"initial": {"share": "load"}}, "initial.share: "),
        ({"rq3": {"subset": 50}}, "rq3.subset: "),
        ({"normalisation": {"nadir": [9, 1, 300]}}, "normalisation: "),
        ({"seeds": 31}, "seeds: the snapshot has 30"),
        ({"scales": [3000]}, "scales: the snapshot has 500, 1000, .* and not 3000"),
        ({"scales": [64_000]}, "scales: none is within rq3.max_scale"),
        ({"ports": [{"topology": "dcell", "scale": 500, "ports": 5}]}, "ports: .* dcell:4, and not dcell:5"),
        ({"questions": ["rq3", "rq5"]}, "questions: .* not rq5"),
        ({"topologies": [JELLYFISH]}, "topologies: .* no runs on jellyfish"),
        ({"networks": [{"name": "lab", "topology": "fat_tree:4"}]}, "networks: .* no runs on lab"),
        ({"algorithms": {}}, "algorithms: none of your own"),
    ],
)
def test_what_the_snapshot_was_not_made_with_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        PublishedRuns(PUBLISHED, Grid(load_config(COMPARED | changes)))


def test_what_cannot_change_the_published_runs_is_accepted():
    free = {"threads": 16, "seeds": 5, "initial": {"share": "equal"}, "rq1": {"problems": 1}, "normalisation": {}}
    assert len(PublishedRuns(PUBLISHED, Grid(load_config(COMPARED | free))).files) == 2


def test_a_snapshot_without_archives_is_compared_with_a_warning(tmp_path):
    part, grid = Part("rq3", 500), Grid(load_config(COMPARED | {"topologies": ["dcell"]}))
    stored = read_part(PUBLISHED, part)
    older = stored.measures.drop(columns="archive_hypervolume").query("series not in ('random', 'allocate')")
    write_part(tmp_path, part, grid, stored._replace(measures=older.reset_index(drop=True)), None)
    published = PublishedRuns(tmp_path, grid)
    assert re.search("no runs of allocate, random.*no archives", " ".join(published.warnings()))
    own = stored.measures.query("series == 'moead'").assign(series="mine")
    assert published.with_runs(own)["igd_plus"].isna().all()


def test_a_module_in_another_directory_runs_a_family_and_a_network_from_files(tmp_path, write):
    write("net.csv", "source,target\n" + "".join(f"sw,h{i}\n" for i in range(12)))
    write("odd $(name).json", [{"name": "<b>", "rate": 1, "vnfs": [{"size": 60, "rate": 5}] * 3}])
    mine = shutil.copy(ROOT / "examples/jellyfish.py", tmp_path / "mine.py")
    networks = [{"name": "lab", "topology": "net.csv", "servers": "leaves", "services": "odd $(name).json"}]
    changes = {"topologies": ["mine.py:jellyfish"], "scales": [40, 80], "networks": networks, "seeds": 1}
    changes |= {"questions": ["rq1", "rq2"], "rq1": {"max_scale": 40, "problems": 2, "solutions": 20}}
    workflow = Workflow(tmp_path / "elsewhere", **changes | {"rq2": {"max_scale": 40}})
    module = f"module paper:\n    snakefile: {str(ROOT / 'Snakefile')!r}\n    config: config\n    prefix: 'inner'\n"
    outer = "--directory", str(tmp_path), "--snakefile", str(write("Outer", f"{module}use rule * from paper as p_*\n"))
    workflow.run(*outer)
    results = tmp_path / "inner/results/tiny"
    runs = read_measures([results / "measures/rq2/runs.parquet"]).query("series == 'improved'")
    assert runs[["topology", "scale", "servers"]].to_numpy().tolist() == [["jellyfish", 40, 40], ["lab", 12, 12]]
    assert (runs["hypervolume"] > 0).all()
    assert pd.read_csv(results / "tables/table1.csv")["servers"].tolist() == [40]
    assert "derived from the runs compared" in (results / "report.html").read_text()
    mine.write_text(mine.read_text().replace("seed=0", "seed=1"))
    assert "p_network" in workflow.planned(*outer)[1]

    workflow.run(larger := "results/tiny/networks/jellyfish/80/network.parquet", "--directory", str(tmp_path))
    assert read_network(tmp_path / larger).servers == 80


def test_own_networks_with_one_seed_and_no_feasible_solution_are_drawn(tmp_path, write):
    hopeless = write("services.json", [{"name": "s", "rate": 1, "vnfs": [{"size": 60, "rate": 5}] * 3}])
    networks = [
        {"name": "lab", "topology": f"{ROOT}/examples/network.json", "services": f"{ROOT}/examples/services.csv"},
        {"name": "hopeless", "topology": "fat_tree:2", "services": str(hopeless)},
    ]
    changes = {"topologies": [], "networks": networks, "seeds": 1, "evaluations": 300, "questions": ["rq1", "rq6"]}
    grid = Grid(load_config(changes))
    found = [
        replay(Task(grid.config, site, {"rq6": grid.series("rq6", site)}, True))["rq6"] for site in grid.sites("rq6")
    ]
    runs, fronts = pd.concat(each.measures for each in found), pd.concat(each.examples for each in found)
    write_answers(tmp_path, "rq6", runs, fronts, Race())
    write_report(tmp_path, grid.config, {"rq6": runs})
    data = pd.read_csv(tmp_path / "figures/rq6_hypervolume.csv").query("~series.str.contains('bound')")
    assert (data.query("topology == 'lab'")["median"] > 0).all()
    assert data.query("topology == 'hopeless'")["median"].tolist() == [0] * 5


def test_a_familys_faults_are_named(write, caplog):
    file = write("mine.py", "import networkx as nx\ndef dcell(n): pass\ndef bare(n): return nx.path_graph(n)\n"
                 "def fixed(n): return 'fat_tree:4'\n")  # fmt: skip
    for name, message in (("dcell", "topologies: the name 'dcell' is taken"), ("bar", "Did you mean 'bare'")):
        with pytest.raises(InputError, match=message):
            load_config({"scales": [500], "topologies": [f"{file}:{name}"]})
    for name, message in (("dcell", "None is no network"), ("bare", "there are no servers")):
        with pytest.raises(InputError, match=f"mine.py:{name} at scale 50: .*{message}"):
            build_family_member(f"{file}:{name}", 50, Hardware())
    build_family_member(f"{file}:fixed", 500, Hardware())
    assert "at scale 500 has 16 servers" in caplog.text
