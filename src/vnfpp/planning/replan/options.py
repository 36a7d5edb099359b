"""The placements that a re-plan has found, and which of them is best."""

from functools import cached_property

from vnfpp.planning.context import Context
from vnfpp.planning.replan.changeover import Changeover, Harm, best_order
from vnfpp.planning.replan.running import Replica, Running, multiset
from vnfpp.planning.resilience.failure_repair import Checked
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas

_NO_HARM = Harm(0, 0, 0)


class Option:
    def __init__(self, context: Context, running: Running, checked: Checked) -> None:
        self.checked, self.replicas, self._context, self._running = (
            checked,
            checked.inspection.replicas,
            context,
            running,
        )
        self.starts = (multiset(self.replicas) - running.replicas).total()
        energy = checked.inspection.state.energy + context.purchases(self.replicas)
        self.cost = energy + context.least_saving * len(self.replicas.server) + context.least_saving * self.starts

    @cached_property
    def _safe_part(self) -> Changeover:
        return best_order(self._context, self._running, self.replicas, may_run_short=False)

    @property
    def is_safe(self) -> bool:
        """Whether it holds, and can be reached with no VNF running short."""
        return not self.checked.broken and not self._safe_part.waiting

    @property
    def waiting_starts(self) -> list[Replica]:
        """Those that need a VNF to run short."""
        return self._safe_part.waiting

    @cached_property
    def harm(self) -> Harm:
        return _NO_HARM if self.is_safe else best_order(self._context, self._running, self.replicas).harm

    def without_unsafe_moves(self) -> Replicas:
        """Each start that needs a VNF to run short gives way to a replica that was to stop, or else to a gap."""
        change, server = self._safe_part, self.replicas.server.copy()
        staying = self._running.staying(self._context)
        kept = {
            vnf: [host for kind, host in stops if kind == vnf and host in staying[vnf]]
            for vnf, stops in change.leaving.items()
        }
        for vnf, host in change.waiting:
            first = self.replicas.first[vnf]
            slot = first + server[first : first + self.replicas.counts[vnf]].tolist().index(host)
            server[slot] = kept[vnf].pop() if kept.get(vnf) else UNPLACED
        return self.replicas._replace(server=server)


class Options:
    def __init__(self, context: Context, running: Running, max_starts: int | None) -> None:
        self.found: list[Option] = []
        self._context, self._running, self._max_starts = context, running, max_starts

    def add(self, checked: Checked) -> Option:
        self.found.append(Option(self._context, self._running, checked))
        return self.found[-1]

    @property
    def any_holds(self) -> bool:
        return any(not option.checked.broken for option in self.found)

    def fits_budget(self, option: Option) -> bool:
        return self._max_starts is None or option.starts <= self._max_starts

    @property
    def best(self) -> Option:
        """It holds, keeps to `max_starts`, runs least short, has the fewest starts unless capped, and costs least."""

        def breaches(option: Option) -> tuple[int, int]:
            over = 0 if self._max_starts is None else max(option.starts - self._max_starts, 0)
            return len(option.checked.broken), over

        least = min(map(breaches, self.found))
        left = [option for option in self.found if breaches(option) == least]
        if not least[0]:
            left = [option for option in left if option.is_safe] or left  # as the harm of the others is slow to find
            least_harm = min(option.harm for option in left)
            left = [option for option in left if option.harm == least_harm]
        return min(left, key=lambda option: (option.starts if self._max_starts is None else 0, option.cost))
