"""How much work a search gets. It is counted in steps and split into numbered tasks, so threads change no result."""

from concurrent.futures import Executor

from vnfpp.planning.context import Context
from vnfpp.planning.tuning import TUNING
from vnfpp.runtime.progress import Advance
from vnfpp.runtime.rng import Stream, stream

PROGRESS_UNITS = 1000  # that the whole budget counts for


class Size:
    """What kind of problem it is, going by the replicas that it will have."""

    def __init__(self, context: Context, replicas: int) -> None:
        self.replicas = replicas
        self.tiny = replicas <= TUNING.tiny_replicas
        self.large = replicas > TUNING.large_replicas
        # With no traffic between servers and no power that depends on load, only the set of servers matters.
        servers, chains = context.network.nodes[: context.network.servers], context.problem.services.chains
        constant_power = bool((servers["busy_power"] == servers["idle_power"]).all())
        no_traffic = len(chains.vnfs) == len(chains.services) and not len(context.problem.ends.nodes)
        self.only_packing = constant_power and no_traffic and not self.tiny
        self.huge = replicas > TUNING.huge_replicas and not self.only_packing


class Budget:
    def __init__(self, size: Size, effort: float, seed: int, threads: int, pool: Executor, advance: Advance) -> None:
        self.size, self.effort, self.seed, self.threads, self.pool = size, effort, seed, threads, pool
        self._advance, self._tasks = advance, 0
        base = TUNING.base_steps_only_packing if size.only_packing else TUNING.base_steps
        base *= min(size.replicas / TUNING.base_replicas, TUNING.base_most_multiple) ** TUNING.base_exponent
        cap = TUNING.steps_cap * size.replicas**TUNING.steps_cap_exponent
        self._usual_steps = effort * (base + min(TUNING.steps_per_replica * size.replicas, cap))
        self.steps = self._usual_steps * (TUNING.huge_budget_share if size.huge else 1)

    @property
    def steps_for_change(self) -> float:
        """For a re-plan or a repair."""
        enough = TUNING.change_steps + TUNING.change_steps_per_replica * self.size.replicas
        return min(TUNING.change_budget_share * self._usual_steps, self.effort * enough)

    def new_tasks(self, count: int) -> range:
        self._tasks += count
        return range(self._tasks - count, self._tasks)

    def stream_of(self, task: int) -> Stream:
        return stream(self.seed, "plan", task)

    def report(self, steps: float) -> None:
        self._advance(int(PROGRESS_UNITS * steps / self.steps))
