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


class Budget:
    def __init__(self, size: Size, effort: float, seed: int, threads: int, pool: Executor, advance: Advance) -> None:
        self.size, self.effort, self.seed, self.threads, self.pool = size, effort, seed, threads, pool
        self._advance, self._tasks = advance, 0
        base = TUNING.base_steps_only_packing if size.only_packing else TUNING.base_steps
        base *= min(size.replicas / 8, 10) ** 0.8  # small problems need relatively more first solutions
        cap = 1.2e6 * size.replicas**0.4  # so that large sites take seconds
        self.steps = effort * (base + min(TUNING.steps_per_replica * size.replicas, cap, TUNING.most_steps))

    @property
    def steps_for_change(self) -> float:
        """For a re-plan or a repair."""
        enough = 3e6 + 200 * self.size.replicas  # a second, and a visit to every replica
        return min(TUNING.change_budget_share * self.steps, self.effort * enough)

    def new_tasks(self, count: int) -> range:
        self._tasks += count
        return range(self._tasks - count, self._tasks)

    def stream_of(self, task: int) -> Stream:
        return stream(self.seed, "plan", task)

    def report(self, steps: float) -> None:
        self._advance(int(PROGRESS_UNITS * steps / self.steps))
