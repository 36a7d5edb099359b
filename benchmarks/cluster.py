"""Kubernetes: `plan` beside the real scheduler, and reading lists of the largest size.

`scheduler` and `gpu_nodes` read kubernetes/openb-*.csv and openb-gpu-nodes.yaml from the folder that $VNFPP_PROBLEMS
names. They are a production cluster of Alibaba's, from hkust-adsl/kubernetes-scheduler-simulator (Weng et al.,
Apache-2.0). `scheduler` needs the programs of `make test-kubernetes` on the PATH.
"""

import csv
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from harness import Rows, main
from support.control_plane import control_plane, wait_until

import vnfpp

Objects = list[dict[str, Any]]
GPU = "example.com/gpu-milli"  # a node's GPUs as one pool of thousandths
# An invented model: a node that hosts any pod draws these watts, and any other is off.
NODE_WATTS, WATTS_PER_CPU, WATTS_PER_GPU = 100, 2, 50
MOST_NODES, MOST_PODS = 5_000, 150_000  # Kubernetes' own limits
RUNS = 3
_PACKING = {
    "name": "NodeResourcesFit",
    "args": {
        "scoringStrategy": {
            "type": "MostAllocated",
            "resources": [{"name": name, "weight": 1} for name in ("cpu", "memory", GPU)],
        }
    },
}
PROFILES: dict[str, dict[str, Any]] = {
    "default": {},
    "MostAllocated": {"pluginConfig": [_PACKING]},
    # By default it scores a sample of the nodes, and also for balance.
    "MostAllocated alone, on all nodes": {
        "pluginConfig": [_PACKING],
        "percentageOfNodesToScore": 100,
        "plugins": {"score": {"disabled": [{"name": "*"}], "enabled": [{"name": "NodeResourcesFit"}]}},
    },
}


def _given(name: str) -> Path:
    return Path(os.environ["VNFPP_PROBLEMS"], "kubernetes", name)


def _rows(name: str) -> list[dict[str, str]]:
    with _given(name).open(newline="") as file:
        return list(csv.DictReader(file))


def _resources(row: dict[str, str], gpu_milli: int) -> dict[str, str]:
    return {"cpu": f"{row['cpu_milli']}m", "memory": f"{row['memory_mib']}Mi", GPU: str(gpu_milli)}


def _object(kind: str, name: str, **fields: Any) -> dict[str, Any]:
    return {"apiVersion": "v1", "kind": kind, "metadata": {"name": name}, **fields}


def _openb() -> tuple[Objects, dict[str, dict[str, str]], dict[str, float]]:
    """The nodes, each running pod's request in order of arrival, and each node's watts."""
    rows = _rows("openb-nodes.csv")
    nodes = [
        _object("Node", row["sn"], status={"allocatable": _resources(row, 1000 * int(row["gpu"])) | {"pods": "110"}})
        for row in rows
    ]
    watts = {
        row["sn"]: NODE_WATTS + WATTS_PER_CPU * int(row["cpu_milli"]) / 1000 + WATTS_PER_GPU * int(row["gpu"])
        for row in rows
    }
    running = [row for row in _rows("openb-pods.csv") if row["pod_phase"] == "Running"]
    requests = {row["name"]: _resources(row, int(row["num_gpu"]) * int(row["gpu_milli"])) for row in running}
    return nodes, requests, watts


def _pod(name: str, request: dict[str, str], **spec: Any) -> dict[str, Any]:
    resources = {"requests": request, "limits": {GPU: request[GPU]}}
    return _object("Pod", name, spec={"containers": [{"name": "main", "image": "any", "resources": resources}], **spec})


def _schedule(nodes: Objects, pods: Objects, profile: dict[str, Any]) -> tuple[dict[str, str], float]:
    """Where each pod is bound, and the seconds from the scheduler's start to its last first attempt."""
    with control_plane() as plane:
        plane.kubectl("create", "--validate=false", objects=nodes + pods)
        start, last = time.perf_counter(), pods[-1]["metadata"]["name"]
        plane.start_scheduler(profile)
        # Listing all pods would take the scheduler's cores, and it tries them in order.
        wait_until(
            lambda: plane.kubectl("get", "pod", last, "-o", "jsonpath={.status.conditions}"), "the last pod", 600
        )
        seconds = time.perf_counter() - start
        if not all(own["status"].get("conditions") for own in plane.get("pods")):
            wait_until(lambda: all(own["status"].get("conditions") for own in plane.get("pods")), "the other pods")
            seconds = time.perf_counter() - start
        bound = [own for own in plane.get("pods") if "nodeName" in own["spec"]]
        return {own["metadata"]["name"]: own["spec"]["nodeName"] for own in bound}, seconds


def _plan(nodes: Objects, requests: dict[str, dict[str, str]], watts: dict[str, float]) -> tuple[vnfpp.Plan, float]:
    """Each pod is a service of one VNF, whose traffic is too light to matter. The time includes reading the nodes."""
    vnfs = {name: [{"size": size, "rate": 1e6, "max_replicas": 1}] for name, size in requests.items()}
    services = [{"name": name, "rate": 1, "max_latency": 1, "vnfs": own} for name, own in vnfs.items()]
    with tempfile.TemporaryDirectory() as folder:
        (listing := Path(folder, "nodes.json")).write_text(json.dumps({"kind": "List", "items": nodes}))
        lines = "".join(f"{name},{own},{own}\n" for name, own in watts.items())
        (power := Path(folder, "power.csv")).write_text(f"name,idle_power,busy_power\n{lines}")
        start = time.perf_counter()
        found = vnfpp.plan(
            vnfpp.Problem(vnfpp.load_network(listing, nodes=power), vnfpp.load_services(services)), defaults="paper"
        )
        return found, time.perf_counter() - start


def scheduler() -> Rows:
    """The running pods of openb on its nodes. Medians of three runs."""
    nodes, requests, watts = _openb()

    def row(name: str, runs: list[tuple[dict[str, str], float]]) -> dict[str, Any]:
        figures = [(len(on), len({*on.values()}), sum(watts[n] for n in {*on.values()}) / 1000, s) for on, s in runs]
        medians = map(statistics.median, zip(*figures, strict=True))
        return {"placed by": name, **dict(zip(("pods", "nodes", "kW", "seconds"), medians, strict=True))}

    for name, profile in PROFILES.items():
        pods = [_pod(name, request) for name, request in requests.items()]
        yield row(name, [_schedule(nodes, pods, profile) for _ in range(RUNS)])
    plans = [_plan(nodes, requests, watts) for _ in range(RUNS)]
    found = plans[0][0]
    planned = {name: str(stages[0][0]) for name, stages in found.placement.replicas.items()}
    yield row(f"plan, with a bound of {found.lower_bound / 1000:.1f} kW", [(planned, seconds) for _, seconds in plans])

    def pinned(name: str) -> dict[str, Any]:
        terms = [{"matchFields": [{"key": "metadata.name", "operator": "In", "values": [planned[name]]}]}]
        required = {"requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": terms}}
        return _pod(name, requests[name], affinity={"nodeAffinity": required})

    yield row("the scheduler, held to that plan", [_schedule(nodes, list(map(pinned, requests)), {})])


def _loading(*arguments: object) -> dict[str, float]:
    """In a process of its own, whose start counts."""
    code = "import sys, vnfpp; vnfpp.load_network(sys.argv[1], pods=(sys.argv + [None])[2])"
    seconds = []
    for _ in range(RUNS):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", code, *map(str, arguments)], check=True)
        seconds.append(time.perf_counter() - start)
    return {"seconds": statistics.median(seconds), "GB": resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20}


def gpu_nodes() -> Rows:
    """Loading the 1,213 nodes of openb-gpu-nodes.yaml."""
    yield _loading(_given("openb-gpu-nodes.yaml"))


def _write_list(path: Path, items: Any) -> None:
    """With kubectl's indents."""
    with path.open("w") as file:
        file.write('{\n    "apiVersion": "v1",\n    "items": [')
        for i, item in enumerate(items):
            file.write("," * (i > 0) + ("\n" + json.dumps(item, indent=4)).replace("\n", "\n        "))
        file.write('\n    ],\n    "kind": "List"\n}\n')


def _large_node(i: int) -> dict[str, Any]:
    images = [{"names": [f"example/app-{k}@sha256:{k:064}", f"example/app-{k}:1"], "sizeBytes": k} for k in range(50)]
    room = {"cpu": "63500m", "memory": f"{263_000_000 + i}Ki", "pods": "110", "ephemeral-storage": "893094312345"}
    node = _object("Node", f"node-{i}", status={"allocatable": room, "capacity": room, "images": images})
    node["metadata"]["labels"] = {f"example.com/label-{k}": f"v{i % (k + 1)}" for k in range(30)}
    return node


def _large_pod(i: int) -> dict[str, Any]:
    resources = {"requests": {"cpu": f"{100 + i % 900}m", "memory": f"{64 + i % 4000}Mi"}, "limits": {"memory": "4Gi"}}
    variables = [{"name": f"SETTING_{k}", "value": f"{i}-{k}"} for k in range(8)]
    containers = [{"name": f"c{k}", "image": "example/app:1", "env": variables, "resources": resources} for k in (0, 1)]
    statuses = [{"name": f"c{k}", "ready": True, "resources": resources} for k in (0, 1)]
    conditions = [{"type": kind, "status": "True"} for kind in ("Initialized", "Ready", "PodScheduled")]
    return _object(
        "Pod",
        f"pod-{i}",
        spec={"nodeName": f"node-{i % MOST_NODES}", "containers": containers},
        status={"phase": "Running", "conditions": conditions, "containerStatuses": statuses},
    )


def largest() -> Rows:
    """Loading 5,000 invented nodes and 150,000 pods."""
    with tempfile.TemporaryDirectory() as folder:
        nodes, pods = Path(folder, "nodes.json"), Path(folder, "pods.json")
        _write_list(nodes, map(_large_node, range(MOST_NODES)))
        _write_list(pods, map(_large_pod, range(MOST_PODS)))
        yield {"GB of JSON": (nodes.stat().st_size + pods.stat().st_size) / 1e9} | _loading(nodes, pods)


if __name__ == "__main__":
    main(__doc__, [largest], [gpu_nodes, scheduler])
