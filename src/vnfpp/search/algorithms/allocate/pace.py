"""How much work `allocate` gives each VNF. On a large problem most of it would buy the last 0.2% of hypervolume."""

from typing import NamedTuple

from vnfpp.problem.services.chains import Chains

_BRISK_FROM_VNFS = 4000  # in one instance of each service. From here the thorough pace takes seconds


class Cooling(NamedTuple):
    moves: int  # per VNF
    hot: float  # temperatures, as shares of a server's power
    cold: float


class Pace(NamedTuple):
    points_per_stretch: int  # of the front, of which only the first is packed afresh
    cooling: Cooling  # of a region's annealing
    nearby: int  # servers that the polish tries for each VNF, beside those of its neighbours in the chain


THOROUGH = Pace(points_per_stretch=5, cooling=Cooling(moves=450, hot=0.06, cold=0.005), nearby=10)
BRISK = Pace(points_per_stretch=10, cooling=Cooling(moves=260, hot=0.04, cold=0.004), nearby=0)


def pace_for(chains: Chains) -> Pace:
    return BRISK if len(chains.vnfs) >= _BRISK_FROM_VNFS else THOROUGH
