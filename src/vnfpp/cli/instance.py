"""`vnfpp instance`."""

import vnfpp
from vnfpp.cli.options import Folder, Force, Seed, Source, takes_source
from vnfpp.cli.terminal import say
from vnfpp.errors import many


@takes_source
def instance(source: Source, out: Folder, seed: Seed = 0, force: Force = False) -> None:
    """Write a generated problem as network.json and services.json, for a solver in any language."""
    from vnfpp.io.folders import check_destination
    from vnfpp.storage.instances import FILES

    check_destination(out, force, FILES)
    network, settings = source.open()
    problem = vnfpp.generate_problem(network, seed, settings.only(["hardware", "workload"], "instance").workload)
    vnfpp.save_instance(problem, out, force)
    say(
        f"Wrote {out}: {many(len(problem.services), 'service')} for {many(network.servers, 'server')}. "
        "vnfpp score judges placements of them."
    )
