"""Random changes to a small cluster and its services, and a cluster in memory to apply them to."""

import itertools
import json
from collections import Counter

import numpy as np
import yaml

from support.kubernetes_objects import node

KINDS = ("demand", "image", "larger", "smaller", "namespace", "cordon", "dead node", "sick pod")
NAMESPACES, CORES = ("default", "core", "edge"), 8
NODE_NAMES = tuple(f"n{k}" for k in range(8))


class Services:
    """Three VNFs, each with a workload of its own."""

    def __init__(self, folder, rng):
        self.folder, self.rng, self.rate = folder, rng, 1500
        self.vnfs = {name: {"image": 1, "cpu": int(rng.choice([2, 3, 4])), "namespace": "default"} for name in "fgh"}

    def change(self, kind):
        vnf = self.vnfs[self.rng.choice(list(self.vnfs))]
        if kind == "demand":
            self.rate = int(self.rng.choice([rate for rate in (700, 1500, 2300) if rate != self.rate]))
        vnf["image"] += kind == "image"
        vnf["cpu"] = min(max(vnf["cpu"] + (kind == "larger") - (kind == "smaller"), 1), 4)
        if kind == "namespace":
            vnf["namespace"] = NAMESPACES[NAMESPACES.index(vnf["namespace"]) - 1]

    def write(self):
        for name, own in self.vnfs.items():
            container = {
                "name": "c",
                "image": f"example/{name}:{own['image']}",
                "resources": {"limits": {"cpu": own["cpu"]}},
            }
            template = {"metadata": {"labels": {"app": name}}, "spec": {"containers": [container]}}
            spec = {"replicas": 2, "selector": {"matchLabels": {"app": name}}, "template": template}
            metadata = {"name": name, "namespace": own["namespace"]}
            workload = {"apiVersion": "apps/v1", "kind": "Deployment", "metadata": metadata, "spec": spec}
            (self.folder / f"{name}.json").write_text(json.dumps(workload))
        services = [
            {
                "name": names,
                "rate": self.rate,
                "vnfs": [{"name": n, "workload": f"{n}.json", "rate": 1000} for n in names],
            }
            for names in ("fg", "h")
        ]
        (self.folder / "services.yaml").write_text(json.dumps(services))


def stage_of(pod):
    return pod["metadata"]["labels"]["app"]


def is_ready(pod):
    return {"type": "Ready", "status": "True"} in [
        {key: own[key] for key in ("type", "status")} for own in pod["status"].get("conditions", ())
    ]


def floors(before, placement, steps):
    """By VNF: the fewest Ready pods that the plan allows, where `before` counts those that there were."""
    stages = zip("fgh", [*placement["fg"], *placement["h"]], strict=True)
    least = {name: min(before[name], len(stage)) for name, stage in stages}
    for step in steps:
        if step["note"]:
            left = 0 if " is down" in step["note"] else int(step["note"].partition(", with ")[2].split()[0])
            least[step["name"]] = min(least[step["name"]], left)
    return Counter(least)


class Cluster:
    """A pod is Ready as soon as it is made, and gone as soon as it is stopped, unless its node is dead."""

    def __init__(self):
        self.nodes = {name: node(name, cpu=str(CORES)) for name in NODE_NAMES}
        self.dead, self.stuck, self.deployments, self._numbers = set(), [], {}, itertools.count()

    @property
    def pods(self):
        return [pod for _, pods in self.deployments.values() for pod in pods]

    @property
    def ready(self):
        return [pod for pod in self.pods if is_ready(pod) and pod["spec"]["nodeName"] not in self.dead]

    def change(self, kind, rng):
        pod = self.ready[rng.integers(len(self.ready))]
        own = self.nodes[pod["spec"]["nodeName"]]
        if kind == "cordon":
            own["spec"]["unschedulable"] = True
        if kind == "dead node":  # its pods still say that they are Ready
            self.dead.add(pod["spec"]["nodeName"])
            own["status"]["conditions"] = [{"type": "Ready", "status": "Unknown"}]
        if kind == "sick pod":
            pod["status"] = {"phase": "Running", "conditions": [{"type": "Ready", "status": "False"}]}

    def apply(self, path, prune=False):
        """Its starts must fit before any of its stops. Returns its objects, and the pods that are Ready throughout."""
        objects = list(yaml.load_all(path.read_text(), yaml.CSafeLoader))
        wanted = {
            (own["metadata"]["namespace"], own["metadata"]["name"]): own["spec"]
            for own in objects
            if own["kind"] == "Deployment"
        }
        namespaces = {own["metadata"].get("namespace", "default") for own in objects}
        wanted |= {
            key: {"replicas": 0} for key in self.deployments.keys() - wanted.keys() if prune and key[0] in namespaces
        }
        new = []
        for key, spec in wanted.items():
            template, pods = self.deployments.setdefault(key, (spec.get("template"), []))
            assert not spec["replicas"] or spec.get("paused") or spec["template"] == template, "pods restart unplanned"
            assert not spec.get("paused") or spec["replicas"] <= len(pods)
            new += [(pods, self._pod(key, template)) for _ in range(spec["replicas"] - len(pods))]
        self._require_room([*self.pods, *(pod for _, pod in new)])
        for key, spec in wanted.items():
            pods = self.deployments[key][1]
            pods.sort(key=is_ready, reverse=True)
            gone = {"deletionTimestamp": "2026-01-01T00:00:00Z"}
            stopped = pods[spec["replicas"] :]
            self.stuck += [
                own | {"metadata": own["metadata"] | gone} for own in stopped if own["spec"]["nodeName"] in self.dead
            ]
            del pods[spec["replicas"] :]
        throughout = self.ready
        for pods, pod in new:
            pods.append(pod)
        self.deployments = {key: own for key, own in self.deployments.items() if own[1]}
        return objects, throughout

    def _pod(self, key, template):
        server = template["metadata"]["annotations"]["vnfpp/node"]
        assert server not in self.dead
        assert not self.nodes[server]["spec"].get("unschedulable")
        return {
            "kind": "Pod",
            "metadata": template["metadata"] | {"namespace": key[0], "name": f"{key[1]}-{next(self._numbers)}"},
            "spec": template["spec"] | {"nodeName": server},
            "status": {"phase": "Running", "conditions": [{"type": "Ready", "status": "True"}]},
        }

    @staticmethod
    def _require_room(pods):
        cores = Counter()
        for pod in pods:
            cores[pod["spec"]["nodeName"]] += pod["spec"]["containers"][0]["resources"]["limits"]["cpu"]
        assert max(cores.values(), default=0) <= CORES


def random_changes(seed, count):
    """Each kind in turn, together with another. At most two nodes die, and two are cordoned."""
    rng = np.random.default_rng(seed)
    firsts = itertools.islice(itertools.cycle(rng.permutation(KINDS).tolist()), count)
    return rng, [[first, rng.choice(KINDS[:5])] for first in firsts]
