"""What is sound of a services file with mistakes, so that the same run can check its names against the network."""

from typing import Any

from vnfpp.problem.services.schema import ServiceEntry, VnfEntry
from vnfpp.units.quantities import split_unit
from vnfpp.validation import Fault, Strict

# In the place of what is wrong or missing. They ask nothing of the network.
_SERVICE = {"rate": 1, "packet_size": 1}
_VNF = {"rate": 1, "size": {"capacity": 0}}


def valid_part(document: Any, faults: list[Fault]) -> dict[str, Any]:
    faulty = {tuple(fault.path[:length]) for fault in faults for length in range(len(fault.path) + 1)}

    def kept(entry: dict[str, Any], model: type[Strict], *path: int | str) -> dict[str, Any]:
        names = {key: split_unit(str(key))[0].strip() for key in entry}
        return {
            key: entry[key] for key, name in names.items() if name in model.model_fields and (*path, name) not in faulty
        }

    services: dict[str, dict[str, Any]] = {}
    for i, service in entries_in(document, "services"):
        vnfs = [_filled(kept(vnf, VnfEntry, "services", i, "vnfs", j), _VNF) for j, vnf in entries_in(service, "vnfs")]
        own = _filled(kept(service, ServiceEntry, "services", i), _SERVICE | {"name": f"services[{i}]"})
        if vnfs:
            services.setdefault(str(own["name"]), own | {"vnfs": vnfs})
    return {"services": list(services.values())}


def entries_in(parent: Any, key: str) -> list[tuple[int, dict[str, Any]]]:
    entries = parent.get(key) if isinstance(parent, dict) else None
    return [(i, own) for i, own in enumerate(entries if isinstance(entries, list) else ()) if isinstance(own, dict)]


def _filled(entry: dict[str, Any], stand_ins: dict[str, Any]) -> dict[str, Any]:
    stated = {split_unit(str(key))[0].strip() for key in entry}
    return {key: value for key, value in stand_ins.items() if key not in stated} | entry
