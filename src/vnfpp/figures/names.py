"""What readers see in place of the names in configs and files."""

_NAMES = {
    "fat_tree": "Fat tree", "leaf_spine": "Leaf-spine", "dcell": "DCell",
    "epoch": "Epoch", "pplsd": "PPLS/D", "nsga2": "NSGA-II", "ibea": "IBEA", "moead": "MOEA/D",
    "random": "Random sampling", "best_known": "Best known",
    "initial": "Initial population", "final": "After the search",
    "improved": "Improved initialiser", "previous": "Previous initialiser",
    "allocate": "Allocate", "no_allocate": "No allocation step", "no_pack": "No packing step",
    "no_polish": "No polishing step", "bound": "Upper bound", "lossless_bound": "Lossless bound",
    "accurate": "Accurate", "mm1k": "M/M/1/K", "mm1": "M/M/1", "utilisation": "Utilisation", "cwtpl": "CWTPL",
    "ru": "RU", "plus": "PLUS",
    "stochastic": "Stochastic search", "deterministic": "Deterministic search",
    "compressed": "Compressed", "uncompressed": "Uncompressed",
    "plan": "Plan", "lower_bound": "Lower bound", "greedy": "Greedy",
    "server": "A server", "switch": "A switch", "rack": "A rack",
    "peak": "Once, for the peak", "afresh": "Afresh each hour",
    "periods_4": "Schedule, 4 periods", "periods_12": "Schedule, 12 periods",
    "budget_2": "Re-planned, 2% budget", "budget_10": "Re-planned, 10% budget",
}  # fmt: skip


def name_of(code: object) -> str:
    return _NAMES.get(str(code), str(code))
