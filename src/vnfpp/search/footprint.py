"""How much memory a run takes."""

from vnfpp.network.distance import table_length
from vnfpp.network.routes import router_bytes
from vnfpp.settings import Settings

# Whole genotypes or placements that an algorithm holds at once.
_HELD = {"moead": 3000, "nsga2": 400, "ibea": 400, "allocate": 1200}
_HELD_OTHERWISE = 140


def run_bytes(servers: int, instances: float, algorithm: str, threads: int, settings: Settings) -> float:
    """An upper estimate, where the fullest placement has `instances` instances."""
    tables = 4.0 * servers * table_length(servers, settings.tables) + 500 * servers
    tables += min(settings.tables.forwarding_mb * 2**20, 8 * servers**2)
    per_thread = router_bytes(servers) + 450 * servers + 250 * instances
    return tables + threads * per_thread + _HELD.get(algorithm, _HELD_OTHERWISE) * 8 * 0.65 * instances
