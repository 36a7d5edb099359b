"""Verdicts on made-up runs, of which it is known whether they are right."""

import numpy as np
import pandas as pd
import pytest

import vnfpp
from vnfpp.analysis.intervals import Sample, interval
from vnfpp.analysis.ordered_rows import count_ordered_rows
from vnfpp.analysis.subsets import igd_plus
from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.config.schema import Config, Rq3, load_config
from vnfpp.experiments.verdicts.config_departures import departures
from vnfpp.experiments.verdicts.judge import UNSEARCHED, Judge
from vnfpp.experiments.verdicts.outcomes import counted, flips, outcome
from vnfpp.experiments.verdicts.published import published
from vnfpp.network.builders import TOPOLOGIES
from vnfpp.network.forwarding import saved_percent


def grid(**changes):
    return Grid(load_config({"scales": [2000], **changes}))


def runs_like(source, seeds=30, start=None):
    """Problems differ by 0.02, and series on one problem by 0.001. The initial population has `start` less."""
    rng, frames = np.random.default_rng(0), []
    for (topology, scale), site in (
        published().query("source == @source and scale == 2000").groupby(["topology", "scale"])
    ):
        luck = 0.02 * np.linspace(-1.7, 1.7, seeds)
        values = {(series, "shown"): value for series, value in zip(site["series"], site["value"], strict=True)}
        values |= {("initial", "control"): values["epoch", "shown"] - start} if start else {}
        for (series, role), value in values.items():
            place = {"topology": topology, "scale": scale, "series": series, "role": role, "seed": range(seeds)}
            found = value + luck + rng.normal(0, 0.001, seeds)
            frames.append(pd.DataFrame(place | {"hypervolume": found, "seconds": 1.0, "threads": 2, "igd_plus": 0.1}))
    return pd.concat(frames, ignore_index=True)


def verdicts(question, runs, **changes):
    return Judge({question: runs}, grid(**changes)).comparison().query("seeds > 0")


@pytest.mark.parametrize("runs", [10, 30])
def test_the_interval_holds_the_other_studys_median_19_times_in_20(runs):
    rng, inside = np.random.default_rng(1), 0
    for _ in range(300):
        _, low, high = interval(np.positive, [Sample.of_runs(rng.normal(size=runs), 30)], 0)
        inside += low <= np.median(rng.normal(size=30)) <= high
    assert 0.92 <= inside / 300 <= 0.995


def test_right_results_are_reproduced_where_wrong_ones_would_not_be():
    found = verdicts("rq2", runs_like("fig7"))
    assert set(found.query("source != 'fig7' or series == 'improved against previous'")["verdict"]) == {"reproduced"}
    found = verdicts("rq3", runs_like("fig10", start=0.015)).query("source == 'fig10'")
    assert "differs" not in set(found["verdict"])
    assert set(found.query("series == 'epoch'")["verdict"]) == {"consistent"}


def test_a_small_shift_shows_in_the_paired_difference_and_not_in_the_level():
    runs = runs_like("fig10", start=0.015)
    runs.loc[runs["series"] == "nsga2", "hypervolume"] += 0.01
    found = verdicts("rq3", runs).query("source == 'fig10'")
    assert set(found.query("series == 'nsga2'")["verdict"]) == {"consistent"}
    assert set(found.query("series == 'epoch against nsga2'")["verdict"]) == {"differs"}


def test_the_initial_population_in_every_place_is_never_reproduced():
    runs = runs_like("fig10", start=0.015)
    runs["hypervolume"] = runs.groupby(["topology", "seed"])["hypervolume"].transform("last")
    assert "reproduced" not in set(verdicts("rq3", runs)["verdict"])


def test_controls_pass_on_right_results_and_fail_on_swapped_ones():
    runs = runs_like("fig7")
    swapped = runs.assign(series=runs["series"].map({"improved": "previous", "previous": "improved"}))
    right, wrong = (Judge({"rq2": each}, grid()).controls().query("claims > 0") for each in (runs, swapped))
    assert right[["control", "claims", "reproduced"]].to_numpy().tolist() == [["initialisers swapped", 12, 0]]
    assert wrong["reproduced"].item() >= 6
    assert "reproduced" not in set(verdicts("rq2", swapped)["verdict"])


def test_few_seeds_or_other_settings_give_no_verdict():
    assert set(verdicts("rq2", runs_like("fig7", seeds=9))["verdict"]) == {"too few runs to say"}
    found = verdicts("rq3", runs_like("fig10"), nsga2={"population": 20})
    withheld = found["series"].str.contains("nsga2") | (found["source"] == "table3")
    assert ((found["verdict"] == "not comparable") == withheld).all()
    found = verdicts("rq2", runs_like("fig7"), ports=[{"topology": "dcell", "scale": 2000, "ports": 5}])
    assert set(found.query("verdict == 'not comparable'")["topology"]) == {"dcell"}


@pytest.mark.parametrize(
    ("changes", "question", "series", "expected"),
    [
        ({"rq3": {"subset": 50}}, "rq3", "epoch", ["rq3.subset"]),
        ({"rq3": {"subset": 50}}, "rq4", "mm1", []),
        ({"rq1": {"reliability": 0.9, "problems": 7}}, "rq1", "stochastic", ["rq1.reliability"]),
        ({"rq1": {"reliability": 0.9}, "evaluations": 5}, "rq1", "", []),
        ({"seeds_per_job": 2, "timing": {"seeds": 9}}, "rq3", "epoch", []),
        ({"threads": 16, "seeds": 3, "name": "x"}, "rq3", "epoch", []),
        ({"models": {"constant_wait": 2}}, "rq4", "cwtpl", ["models.constant_wait"]),
        ({"initial": {"share": "load", "population": 9}}, "rq3", "epoch", ["initial.share"]),
        ({"initial": {"share": "equal"}, "rq3": {"against": "ibea"}}, "rq3", "epoch", []),
        ({"evaluations": 5}, "rq5", "final", ["evaluations"]),
    ],
)
def test_the_guard(changes, question, series, expected):
    assert departures(grid(**changes), question, (series,)) == expected


def test_a_new_key_withholds_verdicts_until_it_is_declared_harmless():
    class NewRq3(Rq3):
        restarts: int = 0

    class Newer(Config):
        rq3: NewRq3

    assert departures(Grid(Newer(scales=[500], rq3={"restarts": 2})), "rq3", ("epoch",)) == ["rq3.restarts"]


@pytest.mark.parametrize(("topology", "ports", "scale"), [("dcell", 4, 500), ("dcell", 5, 1000), ("fat_tree", 12, 500)])
def test_ordered_next_hops_give_the_published_table(topology, ports, scale):
    network = vnfpp.load_network(f"{topology}:{ports}")
    rows = count_ordered_rows(np.concatenate(TOPOLOGIES[topology].links(ports)), network.servers)
    expected = published().query("source == 'table2' and topology == @topology and scale == @scale")["value"].item()
    assert round(saved_percent(network, rows), 2) == expected


def test_igd_plus_on_a_worked_example():
    known = np.array([[0.0, 1, 0], [1, 0, 0], [2, 2, 2]])
    assert igd_plus(known[:1], known) == pytest.approx(0.5)
    assert igd_plus(known[:0], known) == np.inf


def test_a_control_is_not_tested_against_itself():
    """Here the initial population fits the paper's epoch, and nothing else does, so that control must be reproduced."""
    runs = runs_like("fig10", start=1e-9)
    runs.loc[runs["role"] == "shown", "hypervolume"] += 0.2
    controls = Judge({"rq3": runs}, grid()).controls().set_index("control").loc[UNSEARCHED]
    assert controls["reproduced"] >= 3
    assert controls["claims"] == 3 * (5 + 4 + 4)  # on each network: the levels, the leads and the sentences


def test_a_sentence_counts_once_and_a_question_gets_its_outcome_by_the_rule():
    runs = runs_like("fig7")
    claims = counted(verdicts("rq2", runs))
    assert claims["kind"].value_counts().to_dict() == {"number": 9, "sentence": 1}
    assert outcome(claims) == "holds"

    def shifted(by, where):
        return outcome(counted(verdicts("rq2", runs.assign(hypervolume=runs["hypervolume"] + by * runs.eval(where)))))

    assert shifted(0.1, "topology == 'dcell'") == "holds in part"
    assert shifted(0.1, "seed >= 0") == "does not hold"  # two numbers in three
    assert shifted(0.3, "series == 'previous' and topology == 'dcell'") == "does not hold"  # its one sentence
    assert outcome(counted(verdicts("rq2", runs_like("fig7", seeds=9)))) == "no verdict"


def test_only_a_search_that_is_ahead_of_its_start_differs_from_the_papers_sentence():
    runs = runs_like("fig13")
    for gain, differs in ((-0.05, False), (0.05, True)):
        moved = runs.assign(hypervolume=runs["hypervolume"] + gain * (runs["series"] == "final"))
        assert set(verdicts("rq5", moved).query("kind == 'sentence'")["verdict"] == "differs") == {differs}


def timed_runs(threads, slower):
    """Three seeds are timed, on which the rivals take the paper's multiples of epoch's time, to the power `slower`."""
    runs = runs_like("fig10")
    multiples = published().query("source == 'table3' and scale == 2000").set_index("series")["value"]
    noise = np.random.default_rng(0).normal(1, 0.02, len(runs))
    seconds = runs["series"].map(multiples).fillna(1) ** slower * noise
    return runs.assign(seconds=seconds.where(runs["seed"] < 3), threads=threads)


@pytest.mark.parametrize(
    ("threads", "slower", "sentence", "numbers"),
    [
        (2, 1, {"reproduced"}, {"not comparable"}),
        (16, 1, {"reproduced"}, {"reproduced", "consistent"}),
        (16, 0.5, {"reproduced"}, {"differs"}),
        (1, 0, {"differs"}, {"not comparable"}),
    ],
)
def test_who_is_faster_is_judged_on_any_machine_and_by_how_much_on_16_threads(threads, slower, sentence, numbers):
    found = verdicts("rq3", timed_runs(threads, slower))
    assert set(found.query("claim == 'epoch is faster than the serial rivals'")["verdict"]) == sentence
    assert set(found.query("source == 'table3' and series != 'pplsd'")["verdict"]) <= numbers


def test_tables_that_are_better_than_the_papers_hold_and_worse_ones_do_not():
    place = {"topology": "dcell", "scale": 2000, "servers": 1806, "error": 0.2, "solutions": 10**5, "problems": 100}
    theirs = published().query("topology == 'dcell' and scale == 2000").set_index(["source", "series"])["value"]
    for gain, holds in ((5, True), (-5, False)):
        saved = {"saved_percent": theirs["table2", ""] + gain, "saved_as_published": np.nan}
        lengths = {
            "series": ["stochastic", "deterministic"],
            "percent": theirs["fig5"][["stochastic", "deterministic"]].to_numpy() - [gain, 0],
        }
        found = verdicts("rq1", pd.DataFrame(place | saved | lengths)).query(
            "source == 'table2' or series == 'stochastic'"
        )
        assert (found["verdict"] != "differs").tolist() == [holds, holds]


def test_a_sentence_that_turns_on_the_choice_of_test_is_named():
    runs = runs_like("fig13")
    runs["hypervolume"] = runs.groupby(["topology", "seed"])["hypervolume"].transform("first")
    for gain, lines in ((0, 0), (0.001, 1), (0.1, 0)):  # only a paired test sees the small one
        found = verdicts("rq5", runs.assign(hypervolume=runs["hypervolume"] + gain * (runs["series"] == "final")))
        assert [line.endswith("and fails by the paired test.") for line in flips(found)] == [True] * lines
