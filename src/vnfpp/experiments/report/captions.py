"""The figures and tables of each question, by name. Figures 4 to 14 and tables 1 to 4 are numbered as in the paper."""

from pathlib import Path
from typing import NamedTuple

from vnfpp.experiments.config.schema import Config
from vnfpp.experiments.config.variants import Point

TEMPLATE = Path(__file__).with_name("report.html.jinja")
IN_LATEX = ("table1", "table2", "table3", "table4", "rq3_ranking")


class Race(NamedTuple):
    """What RQ3's figures and tables need to know of the config."""

    against: str = "epoch"  # whom the ranking marks the others against
    off_budget: tuple[str, ...] = ("allocate",)  # those that score more than their evaluations count
    sweeps: dict[str, dict[str, Point]] = {}  # noqa: RUF012  # never changed


def race_of(config: Config) -> Race:
    like_allocate = (name for name, variant in config.variants.items() if variant.base == "allocate")
    return Race(config.marked_against, ("allocate", *like_allocate), config.sweeps)


class Outputs(NamedTuple):
    title: str
    figures: dict[str, str]  # captions by name
    tables: dict[str, str]


_BARS = "Medians and quartiles over seeds."
_TESTS = (
    "Two-sided tests: rank-sum with its effect size A12, and paired signed-rank with its rank-biserial correlation."
)
_FRONTS = "The first problem at the largest scale."

_OUTPUTS = {
    "rq1": Outputs(
        "RQ1. Are the tables practical?",
        {
            "fig4": "How often each server appears in the distance tables, at the default length.",
            "fig5": "The shortest distance table that places every instance in nearly all random solutions.",
            "fig6": "Memory of the forwarding tables, at the paper's eight bytes a number. vnfpp's take half "
            "of that. The paper's panels for DCell and leaf-spine are taken to be swapped, as its Table 2 shows.",
        },
        {"table1": "Servers at each scale.", "table2": "Memory saved by compressing the forwarding tables (%)."},
    ),
    "rq2": Outputs(
        "RQ2. Is the improved initialiser better?",
        {
            "fig7": f"Hypervolume of the initial population. {_BARS}",
            "fig8": "Initial fronts, of the first problem at the largest scale up to the paper's 16,000 servers.",
        },
        {"rq2_tests": _TESTS},
    ),
    "rq3": Outputs(
        "RQ3. How does the paper's algorithm compare with its rivals?",
        {
            "fig10": "Hypervolume of what each algorithm returns, as in the paper. The quartiles show how much the "
            "problems vary.",
            "rq3_differences": "The same, less that of the paper's algorithm on the same problem: above 0 is better. "
            f"The axis is logarithmic beyond 0.001. A published mark is a difference of two medians. Where the paper's "
            f"algorithm does not race, the axis names the one in its place. {_BARS}",
            "fig9": f"Fronts, cut to a population's size. {_FRONTS}",
            "rq3_ranks": "One ranking over all the networks: Friedman's mean ranks, by each network's mean of the "
            "ranking's hypervolume. A bar joins algorithms that Nemenyi's test cannot tell apart at p < 0.05.",
            "rq3_evaluations": "Hypervolume of all that each algorithm holds, uncut, less that with which the paper's "
            "ends on the same problem. NSGA-II and IBEA hold only a population, so their curves can fall. Medians at "
            "the smallest and the largest scale.",
            "rq3_time": "The same against wall time, in the timing study. Serial algorithms have one thread.",
        },
        {
            "rq3_ranking": "Median hypervolume and (rank) of the front of all that each algorithm scored, cut to one "
            "size. A rank is 1 more than the number that beat it in paired signed-rank tests with Holm's correction, "
            "and the best rank is bold.",
            "table3": "Median time as a multiple of that of the paper's algorithm, averaged over topologies.",
            "rq3_objectives": "Spearman's rank correlation of latency and loss on each problem's best known front.",
            "rq3_tests": _TESTS,
        },
    ),
    "rq4": Outputs(
        "RQ4. Which model should guide the search?",
        {
            "fig12": f"Hypervolume of the paper's algorithm under each model, re-scored by accurate. {_BARS}",
            "fig11": f"Fronts under three models, re-scored by accurate. {_FRONTS}",
        },
        {"table4": "Median time as a multiple of utilisation's, averaged over topologies.", "rq4_tests": _TESTS},
    ),
    "rq5": Outputs(
        "RQ5. How far does it scale?",
        {
            "fig13": "Initial and final hypervolume of the paper's algorithm on utilisation. Random sampling, where it "
            "ran, has the same budget. Above scale 16,000 it may have met fewer problems, so judge its lead by the "
            f"paired tests. {_BARS}",
            "fig14": f"Wall time of the paper's algorithm. The published times are of the authors' code, on 16 threads "
            f"of another machine. Its text gives longer ones at scale 64,000 than its figure does. {_BARS}",
        },
        {
            "rq5_tables": "The time to build each network's tables. Where its forwarding tables would pass their "
            "budget of memory, as a large DCell's do, none are built, and each run searches for routes.",
            "rq5_tests": _TESTS,
        },
    ),
    "rq6": Outputs(
        "RQ6. Beyond the paper: does allocate do better?",
        {
            "rq6_hypervolume": f"allocate, allocate without each of its steps, epoch, and two upper bounds. {_BARS}",
            "rq6_fronts": f"Fronts of allocate and epoch. {_FRONTS}",
        },
        {"rq6_summary": "Medians over seeds, against epoch on the same problems.", "rq6_tests": _TESTS},
    ),
    "rq7": Outputs(
        "RQ7. Beyond the paper: what do limits, failures, changing demand and bursts cost?",
        {
            "rq7_limits": "Energy as every service's latency limit tightens, with loss at 1% or less. Allocate is the "
            f"cheapest point of its front that keeps the limits, and Greedy places whole chains. "
            f"A missing point was not solved. {_BARS}",
            "rq7_survival": "The extra energy to keep a limit of 4 times the unloaded latency through any one "
            f"failure. {_BARS}",
            "rq7_day": "A day in which each service's demand swings between 40 and 100%. A schedule holds an hour "
            f"either side of each period. {_BARS}",
            "rq7_bursts": "The energy to keep a limit of 8 times the unloaded latency as bursts grow longer, "
            f"and the services that miss a limit if the plan ignores those. Queues hold 512 packets. {_BARS}",
        },
        {},
    ),
}


def outputs_of(question: str, race: Race) -> Outputs:
    outputs = _OUTPUTS[question]
    caption = f"The ranking's hypervolume, less that of another algorithm on the same problem. {_BARS}"
    sweeps = {f"sweep_{name}": caption for name in race.sweeps if question == "rq3"}
    return outputs._replace(figures=sweeps | outputs.figures)
