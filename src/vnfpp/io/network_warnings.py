"""What a network file says that vnfpp does not use, or may have taken otherwise than it was meant."""

import difflib
import unicodedata
from collections.abc import Sequence

from vnfpp.errors import listed, many
from vnfpp.io.attribute_mapping import Renaming
from vnfpp.io.graphs.raw_graph import Attributes
from vnfpp.io.inventory.words import Words, mentions
from vnfpp.io.links import METRIC_NAMES
from vnfpp.network.graph import LINK_KEYS, NODE, Unused
from vnfpp.runtime.progress import log
from vnfpp.units.quantities import as_quantity, looks_numeric

_ROLES = ("role", "type")
# Numbers that only identify or draw something.
_COSMETIC = {
    "id", "key", "label", "name", "x", "y", "z", "lat", "lon", "latitude", "longitude", "width", "height", "fontsize",
    "penwidth",
}  # fmt: skip


def warn_about_nodes(nodes: dict[str, Attributes], servers: set[str], source: str, capacities_matter: bool) -> None:
    known = [*(NODE.names or ()), *_ROLES]
    for key in sorted({key for data in nodes.values() for key in data} - {*known}):
        for meant in difflib.get_close_matches(key, known, n=1, cutoff=0.85):
            log.warning("%s: the node attribute %r is ignored. Did you mean %r?", source, key, meant)
    if nested := sorted({key for data in nodes.values() for key, value in data.items() if _is_nested(key, value)}):
        log.warning("%s: these node attributes hold lists or mappings, and are ignored: %s", source, listed(nested))
    _report_switches(nodes, servers, source, capacities_matter)
    _report_lookalikes(nodes, source)
    defaulted = sum("capacity" not in nodes[name] for name in servers)
    some = f" ({defaulted} of the default capacity)" if 0 < defaulted < len(servers) else ""
    log.info("%s: %s%s, %s", source, many(len(servers), "server"), some, many(len(nodes) - len(servers), "switch"))


def _is_nested(key: str, value: object) -> bool:
    return isinstance(value, dict | list) and key not in (*_COSMETIC, "pos", "position", "style", "graphics")


def _report_switches(nodes: dict[str, Attributes], servers: set[str], source: str, capacities_matter: bool) -> None:
    """Those that look like servers: by their role, or as they have room."""
    suspects, near = [], dict[str, bool]()
    for name in sorted(nodes.keys() - servers):
        roles = [str(nodes[name][key]).strip() for key in _ROLES if key in nodes[name]]
        for role in {role.lower() for role in roles} - near.keys() - {"server", "host"}:
            near[role] = mentions(role, Words.SERVER) or bool(
                difflib.get_close_matches(role, ("server", "host"), cutoff=0.8)
            )
        room = [key for key in ("capacity", "cpu") if capacities_matter and as_quantity(nodes[name].get(key))]
        if room or any(near.get(role.lower()) for role in roles):
            suspects.append(f"{name} ({', '.join(roles) or 'no role'})")
    if suspects:
        log.warning(
            "%s: these nodes have a capacity or look like servers, but are switches: %s. "
            "Give servers the role server or host, or see --servers",
            *(source, listed(suspects)),
        )


def _report_lookalikes(nodes: dict[str, Attributes], source: str) -> None:
    groups: dict[str, list[str]] = {}
    for name in nodes:
        visible = name if name.isascii() else "".join(c for c in name if unicodedata.category(c) != "Cf")
        groups.setdefault(" ".join(visible.casefold().split()), []).append(name)
    if alike := [" and ".join(map(repr, sorted(names))) for names in groups.values() if len(names) > 1]:
        log.warning(
            "%s: these names differ only in case or spacing, and are different nodes: %s", source, listed(alike)
        )


def unused_numbers(
    nodes: Sequence[Attributes], links: Sequence[Attributes], renamings: list[Renaming], read: set[str]
) -> Unused:
    """Beside the nodes' that were `read`. Services may yet use the others, so a Problem reports them."""

    def numeric(items: Sequence[Attributes], of_links: bool) -> set[str]:
        seen = {
            *_COSMETIC,
            *((*LINK_KEYS, *METRIC_NAMES) if of_links else NODE.names or ()),
            *(r.theirs for r in renamings if r.of_links == of_links),
        }
        values: dict[str, set[str]] = {}
        for data in items:
            for key in data.keys() - seen:
                values.setdefault(key, set()).add(str(data[key]))
        # Names of models or ports are now and then numbers too.
        return {key for key, own in values.items() if 2 * sum(map(looks_numeric, own)) > len(own)}

    return Unused(sorted(numeric(nodes, False) - read), sorted(numeric(links, True)))
