"""Rankings of made-up runs, of which the right order is known."""

import numpy as np
import pandas as pd
import pytest

from vnfpp.analysis.friedman import friedman
from vnfpp.analysis.ranking import holm, ranking, seeds_needed, tally
from vnfpp.analysis.statistics import convergence, paired_leads, paired_tests
from vnfpp.analysis.subsets import latency_loss_correlation
from vnfpp.experiments.report.conclusions import takeover_scale
from vnfpp.experiments.report.table_views import views
from vnfpp.figures.latex import latex_table

PROBLEMS = np.linspace(0.5, 0.7, 31)
NOISE = np.random.default_rng(0).normal(0, 1e-5, (4, 31))


def runs_of(scale=500, **hypervolumes):
    place = {"topology": "dcell", "scale": scale, "seed": range(31), "servers": 420, "seconds": 1.0, "igd_plus": 0.1}
    frames = [pd.DataFrame(place | {"series": name, "hypervolume": values}) for name, values in hypervolumes.items()]
    return pd.concat(frames, ignore_index=True)


def ranking_table(table):
    return latex_table(views({"rq3_ranking": table})["rq3_ranking"])


def test_holm_on_a_worked_example():
    assert holm(np.array([0.04, 0.01, 0.03, 0.6])) == pytest.approx([0.09, 0.04, 0.09, 0.6])


def test_bold_follows_the_paired_test_and_not_the_median():
    lucky_in_the_middle = PROBLEMS - 0.001 + 0.003 * (np.arange(31) == 15)
    runs = runs_of(epoch=PROBLEMS, ibea=lucky_in_the_middle, my_own=PROBLEMS + NOISE[0], pplsd=PROBLEMS - 0.03)
    table = ranking(runs.assign(archive_hypervolume=runs["hypervolume"]))
    assert table.loc[table["hypervolume"].idxmax(), "series"] == "ibea"
    assert table["rank"].tolist() == [1, 3, 1, 4]
    assert table["best"].tolist() == [True, False, True, False]
    assert table["mark"].tolist() == ["", "worse", "level", "worse"]
    assert (table["holm_p"][3] < 1e-4, table["rank_biserial"][3]) == (True, -1)
    latex = ranking_table(table)
    assert r"Network, servers & Epoch & IBEA & my\_own & PPLS/D" in latex
    assert (
        r"DCell, 420 & \textbf{0.6000} (1) & 0.6020 $-$ (3) & \textbf{0.6000 $\approx$} (1) & 0.5700 $-$ (4)" in latex
    )
    assert " &  & 0 / 1 / 0 & 0 / 0 / 1 & 0 / 1 / 0 " in latex


def test_a_wide_ranking_is_split_and_says_who_scores_outside_the_budget():
    runs = runs_of(allocate=PROBLEMS, **{f"rival-{k}": PROBLEMS - k / 100 for k in range(11)})
    latex = ranking_table(ranking(runs))
    assert latex.count(r"\begin{tabular}") == 2
    assert latex.count("{lrrrrrr}") == 2  # six columns each
    assert r"Allocate$^\ddagger$" in latex
    assert "which the budget of evaluations does not count" in latex


def test_friedmans_ranks_on_a_worked_example():
    leads = [(1, 2, 3)] * 8 + [(2, 1, 3)] * 2
    runs = pd.concat(runs_of(k, a=PROBLEMS + a, b=PROBLEMS + b, c=PROBLEMS + c) for k, (a, b, c) in enumerate(leads))
    ranks, p = friedman(runs)
    assert ranks[["series", "mean_rank"]].to_numpy().tolist() == [["c", 1], ["b", 2.2], ["a", 2.8]]
    assert ranks["friedman_p"][0] == pytest.approx(np.exp(-16.8 / 2))  # chi-squared, with two degrees of freedom
    assert ranks["critical_difference"][0] == pytest.approx(2.343 * np.sqrt(12 / 60), abs=1e-3)  # Demšar's Table 5
    assert p["b"]["c"] < 0.05 < p["a"]["b"]


def test_the_correlation_of_latency_and_loss_is_of_ranks():
    front = np.array([[1, 0.1, 9], [2, 0.2, 8], [30, 0.3, 7], [40, 0.25, 6]])
    assert latency_loss_correlation(front) == pytest.approx(0.8)
    assert np.isnan(latency_loss_correlation(front * [1, 0, 1]))


def test_marks_are_against_the_chosen_algorithm_and_are_tallied_over_networks():
    runs = pd.concat(
        [runs_of(scale, epoch=PROBLEMS, mine=PROBLEMS + lead) for scale, lead in ((1, 0.1), (2, 0.1), (3, -0.1))]
    )
    assert tally(ranking(runs, against="mine")) == {"epoch": [1, 2, 0]}
    assert tally(ranking(runs)) == {"mine": [2, 1, 0]}


def test_the_ranking_is_by_the_archive_where_every_run_kept_one():
    runs = runs_of(epoch=PROBLEMS, nsga2=PROBLEMS - 0.001)
    runs["archive_hypervolume"] = runs["hypervolume"] + 0.002 * (runs["series"] == "nsga2")
    assert ranking(runs)[["rank", "front_of"]].to_numpy().tolist() == [[2, "all scored"], [1, "all scored"]]
    runs.loc[runs["series"] == "epoch", "archive_hypervolume"] = np.nan
    assert ranking(runs)[["rank", "front_of"]].to_numpy().tolist() == [[1, "returned"], [2, "returned"]]
    assert "$^*$" in ranking_table(ranking(runs))


def test_with_too_few_seeds_for_a_test_the_ranks_say_who_is_ahead():
    runs = runs_of(epoch=PROBLEMS, a=PROBLEMS - 0.1, b=PROBLEMS + 0.1)
    enough, few = (ranking(runs[runs["seed"] < seeds]) for seeds in (seeds_needed(3), seeds_needed(3) - 1))
    assert (enough["mark"].tolist(), few["mark"].tolist()) == (["", "worse", "better"], ["", "untested", "untested"])
    assert enough["rank"].tolist() == few["rank"].tolist() == [2, 3, 1]
    assert ["No test can pass with under 7 seeds" in ranking_table(each) for each in (enough, few)] == [False, True]


def test_leads_are_taken_problem_by_problem():
    runs = runs_of(epoch=PROBLEMS, mine=PROBLEMS + 0.002).sample(frac=1, random_state=0)
    mine = paired_leads(runs, "epoch").set_index("series").loc["mine"]
    assert mine[["q1", "median", "q3"]].tolist() == pytest.approx([0.002] * 3)
    runs = runs.assign(
        evaluations=100,
        history_evaluations=[[10, 100]] * len(runs),
        history_hypervolume=[[end - 0.01, end] for end in runs["hypervolume"]],
    )
    curve = convergence(runs, "evaluations", "epoch").query("series == 'mine'")["lead"]
    assert curve.iloc[[0, -1]].tolist() == pytest.approx([-0.008, 0.002])


@pytest.mark.parametrize(("leads", "expected"), [((-1, 0, 1, 1), 3), ((1, -1, 1, 1), 3), ((1, 1, 1, 0), None)])
def test_random_sampling_takes_over_where_it_wins_from_then_on(leads, expected):
    runs = [runs_of(k + 1, epoch=PROBLEMS, random=PROBLEMS + 0.01 * lead + NOISE[0]) for k, lead in enumerate(leads)]
    assert takeover_scale(paired_tests(pd.concat(runs), "epoch")) == expected
