"""One placement, scored and explained."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from vnfpp.errors import InputError
from vnfpp.models.catalogue import MODELS, get_model
from vnfpp.models.costs import VIOLATION
from vnfpp.models.scoring import score_placement
from vnfpp.models.workspace import Workspace, accurate_workspace, make_workspace
from vnfpp.network.forwarding import no_forwarding
from vnfpp.network.symmetry import Folded, fold
from vnfpp.problem.mapping import Placement, check_placement, in_chain, vnf_cells
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Floats
from vnfpp.settings import DEFAULTS, Settings

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """`objectives` are the chosen model's, and None if the placement is infeasible. The tables use `accurate`."""

    feasible: bool
    objectives: dict[str, float | None]
    services: "pd.DataFrame"  # service, instances, latency, loss
    queues: "pd.DataFrame"  # node, kind, service, vnf, arrival, rate, utilisation: all with traffic, busiest first

    def __repr__(self) -> str:
        if not self.feasible:
            absent = self.services["service"][self.services["instances"] == 0].tolist()
            return "infeasible: " + (
                f"{len(absent)} services have no instance, {absent[0]!r} first" if absent else "a queue is overloaded"
            )
        return ", ".join(f"{name} {value:.6g}" for name, value in self.objectives.items())


def evaluate(
    problem: Problem, placement: Placement, model: str = "accurate", settings: Settings = DEFAULTS
) -> Evaluation:
    """Score a placement under a model, and report on each service and queue."""
    import pandas as pd

    check_placement(problem, placement)
    folded, chains = fold(problem.network), problem.services.chains
    work = make_workspace(get_model(model, settings.models), chains, folded, no_forwarding())
    score = score_placement(work, placement)
    feasible = score[VIOLATION] == 0
    objectives = {
        name: value if feasible else None for name, value in zip(MODELS[model].objectives, score, strict=False)
    }

    work, arrivals = accurate_workspace(chains, folded), np.zeros(placement.hosts.shape)
    counts = np.bincount(placement.service, minlength=len(problem.services))
    if score_placement(work, placement, arrivals)[VIOLATION] > np.count_nonzero(counts == 0):
        raise InputError(
            f"{problem.network.name}: the traffic of this placement does not settle. Lighten its busiest switches."
        )
    totals = work.traffic.services
    services = {
        "service": problem.services.names,
        "instances": counts,
        "latency": np.where(counts, totals["delay"] + totals["waited"], np.nan),
        "loss": np.where(counts, totals["loss"], np.nan),
    }
    return Evaluation(
        bool(feasible), objectives, pd.DataFrame(services), _queues(problem, placement, folded, work, arrivals)
    )


def _queues(
    problem: Problem, placement: Placement, folded: Folded, work: Workspace, arrivals: Floats
) -> "pd.DataFrame":
    import pandas as pd

    network, services = problem.network, problem.services
    labels = np.array([network.label(node) for node in range(len(network.nodes))], object)
    switches = {
        "node": labels,
        "kind": np.where(np.arange(len(labels)) < network.servers, "virtual switch", "switch"),
        "service": "",
        "vnf": "",
        "arrival": (work.traffic.flows["load"] / folded.members)[folded.class_of],
        "rate": network.nodes["rate"],
    }
    cells = in_chain(services.chains, placement)
    cells[:, 0] &= not services.chains.first_vnf_is_source
    instance, position = np.nonzero(cells)
    vnfs = {
        "node": labels[placement.hosts[cells]],
        "kind": "VNF",
        "service": np.array(services.names, object)[placement.service[instance]],
        "vnf": [
            services.vnf_name(s, j)
            for s, j in zip(placement.service[instance].tolist(), position.tolist(), strict=True)
        ],
        "arrival": arrivals[cells],
        "rate": services.chains.vnfs["rate"][vnf_cells(services.chains, placement)[cells]],
    }
    queues = pd.concat([pd.DataFrame(switches), pd.DataFrame(vnfs)])
    queues["utilisation"] = queues["arrival"] / queues["rate"]
    return queues[queues["arrival"] > 0].sort_values("utilisation", ascending=False, kind="stable", ignore_index=True)
