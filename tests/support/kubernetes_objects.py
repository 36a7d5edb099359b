"""Small Kubernetes objects, and pods whose requests were worked out by hand from Kubernetes' rules."""

import re

from conftest import ROOT

EXAMPLE = ROOT / "examples/kubernetes"
JOB = re.search(r"```sh\n(.*?)```", (ROOT / "docs/kubernetes.md").read_text(), re.DOTALL)[1].replace(" &&\n", "\n")


def node(name, labels=(), taints=(), cordoned=False, **allocatable):
    spec = {"taints": [dict(zip(("key", "value", "effect"), own, strict=True)) for own in taints]}
    return {
        "apiVersion": "v1",
        "kind": "Node",
        "metadata": {"name": name, "labels": dict(labels)},
        "spec": spec | ({"unschedulable": True} if cordoned else {}),
        "status": {"allocatable": {"cpu": "8", "memory": "32Gi", "pods": "110"} | allocatable},
    }


def container(name="main", sidecar=False, limits=(), **requests):
    resources = {"requests": requests, "limits": dict(limits)}
    return {"name": name, "image": "example/any", "resources": resources} | (
        {"restartPolicy": "Always"} if sidecar else {}
    )


def pod(name="pod", containers=(), **spec):
    spec["containers"] = list(containers) or [container(cpu="1")]
    return {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": name}, "spec": spec}


def listing(items):
    return {"apiVersion": "v1", "items": items, "kind": "List"}


GI, VF, PAGES = 2**30, "intel.com/sriov", "hugepages-2Mi"
# Each with its request: CPUs in thousandths, and all else whole.
REQUESTS = {
    "sum": (
        pod("", [container(cpu="0.1", memory="1e9"), container("b", cpu="250m", memory="1.5Gi")]),
        {"cpu": 350, "memory": 10**9 + 3 * GI // 2},
    ),
    "limits": (
        pod("", [container(cpu="1", limits={"cpu": "3", "memory": "2G", VF: 2, PAGES: "6Mi"})]),
        {"cpu": 1000, "memory": 2 * 10**9, VF: 2, PAGES: 6 * 2**20},
    ),
    "request-of-zero": (pod("", [container(cpu="0", memory="1Ki", limits={"cpu": "3"})]), {"memory": 1024}),
    "init": (
        pod(
            "",
            [container(cpu="2", memory="1Gi")],
            initContainers=[container("a", cpu="3"), container("b", cpu="1", limits={"memory": "2Gi"})],
        ),
        {"cpu": 3000, "memory": 2 * GI},
    ),
    "sidecar-first": (pod("", initContainers=[container("a", True, cpu="2"), container("b", cpu="4")]), {"cpu": 6000}),
    "sidecar-last": (pod("", initContainers=[container("b", cpu="4"), container("a", True, cpu="2")]), {"cpu": 4000}),
    "sidecars": (pod("", initContainers=[container("a", True, cpu="2"), container("b", True, cpu="4")]), {"cpu": 7000}),
    "overhead": (
        pod("", initContainers=[container("a", cpu="3")], runtimeClassName="sandbox", overhead={"cpu": "250m"}),
        {"cpu": 3250},
    ),
    "rounding": (
        pod("", [container(cpu="100u", memory="1500m"), container("b", cpu="0.0001", memory="1200m")]),
        {"cpu": 2, "memory": 3},
    ),
    "whole-pod": (
        pod("", [container(cpu="1", memory="1Gi")], resources={"requests": {"cpu": "3"}}),
        {"cpu": 3000, "memory": GI},
    ),
    "whole-pod-limits": (pod("", resources={"limits": {"cpu": "3", "memory": "4Gi"}}), {"cpu": 1000, "memory": 4 * GI}),
}

NODES = [
    node("plain", {"zone": "a", "cores": "16"}),
    node("upper", {"zone": "A", "cores": "8", "fast": ""}),
    node("yes", {"zone": "b", "cores": "many", "fast": "yes"}),
    node("gpu", {"zone": "b", "fast": "true"}, [("gpu", "a100", "NoSchedule")]),
    node("evicting", {}, [("gpu", "t4", "NoExecute"), ("spot", "", "NoSchedule")]),
    node("reluctant", {"a.b/c": "1", "a-b/c": "2"}, [("old", "", "PreferNoSchedule")]),
]
UNTAINTED = "plain upper yes reluctant"


def affinity(*terms):
    """Each term is a list of a key, an operator and values."""

    def term(clauses):
        parts = {}
        for key, operator, *values in clauses:
            kind = "matchFields" if key == "metadata.name" else "matchExpressions"
            parts.setdefault(kind, []).append({"key": key, "operator": operator, "values": values})
        return parts

    return {
        "affinity": {
            "nodeAffinity": {
                "requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": list(map(term, terms))}
            }
        }
    }


# What a pod's spec may say, and which of NODES it may then use.
CHOICES = [
    ({}, UNTAINTED),
    ({"nodeSelector": {"zone": "a"}}, "plain"),
    ({"nodeSelector": {"fast": ""}}, "upper"),
    ({"nodeSelector": {"fast": "true"}, "tolerations": [{"key": "gpu", "operator": "Exists"}]}, "gpu"),
    ({"nodeSelector": {"a-b/c": "2", "a.b/c": "1"}}, "reluctant"),
    ({"tolerations": [{"operator": "Exists"}]}, f"{UNTAINTED} gpu evicting"),
    ({"tolerations": [{"operator": "Exists", "effect": "NoExecute"}]}, UNTAINTED),
    ({"tolerations": [{"key": "gpu", "value": "t4"}, {"key": "spot"}]}, f"{UNTAINTED} evicting"),
    ({"tolerations": [{"key": "gpu", "value": "a100", "effect": "NoExecute"}]}, UNTAINTED),
    (affinity([("zone", "NotIn", "a", "b")]), "upper reluctant"),
    (affinity([("fast", "Exists")]), "upper yes"),
    (affinity([("fast", "DoesNotExist"), ("zone", "Exists")]), "plain"),
    (affinity([("cores", "Gt", "8")], [], [("cores", "Lt", "9")]), "plain upper"),
    (affinity([("metadata.name", "NotIn", "plain"), ("zone", "Exists")]), "upper yes"),
    (affinity([("zone", "In", "a")], [("zone", "In", "A")]) | {"nodeSelector": {"cores": "8"}}, "upper"),
]

AWKWARD_NAMES = [
    "web", "Web", "WEB ", "web-", "wéb", "网络", "🙂", "-", ".", "..", "no", "y", "on", "null", "~", "1e3", "007",
    "0o17", "1:30", "2026-12-24", "a: b", "# c", "{x}", "*a", "!!python/none", "it's \"so\"", "tab\t", "$(id)", "\\",
    "line\n---\nkind: Secret", "\u2028\x85", "x" * 300, "x" * 300 + "y",
]  # fmt: skip
