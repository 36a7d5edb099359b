"""What must hold once the rule of docs/architecture.md is added. test_recipes.py runs it on such a package."""

import pytest
from support import fleets

import vnfpp

NETWORK = vnfpp.load_network(fleets.data_centre(4, 12))


def problem(services=10, **keys):
    document = fleets.workload(services, top=2e6)
    document["services"][0]["exclusive"] = True  # so that two rules share the gate
    return vnfpp.Problem(NETWORK, vnfpp.Services.from_dict(document | keys))


def fullest(plan):
    return plan.placement.to_frame()["server"].value_counts().max()


free = vnfpp.plan(problem(), effort=0.05)
limited = problem(replicas_per_server=3)
assert fullest(free) > 3
assert "`replicas_per_server` allows 3" in vnfpp.evaluate(limited, free.placement).broken[0]

for options in ({}, {"previous": free.placement}):
    plan = vnfpp.plan(limited, effort=0.05, **options)
    assert fullest(plan) == 3
    assert vnfpp.evaluate(limited, plan.placement).within_limits
assert plan.starts < plan.replicas

with pytest.raises(vnfpp.NoPlan, match=r"(?s)proved.*Raise `replicas_per_server`"):
    vnfpp.plan(problem(20, replicas_per_server=1))
with pytest.raises(vnfpp.InputError, match="replicas_per_server: 0 is not valid"):
    problem(replicas_per_server=0)
with pytest.raises(vnfpp.InputError, match=r"cannot keep these rules: .*replicas_per_server"):
    vnfpp.solve(limited)

limited.services.to_frame().to_csv("services.csv", index=False)
for services in (vnfpp.load_services("services.csv"), vnfpp.Services.from_dict(limited.services.to_dict())):
    assert services.to_dict()["replicas_per_server"] == 3
print("all hold")
