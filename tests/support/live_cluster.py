"""An operator's side of a real control plane: the manual's commands, stand-in kubelets, and a workload that runs."""

import itertools
import json
import shlex
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime

from support.control_plane import wait_until
from support.endpoints import serving_now
from support.kubernetes_objects import EXAMPLE, JOB

OURS = "app.kubernetes.io/managed-by=vnfpp"
LIST, PLAN, EXPORT, APPLY = JOB.replace("apply.sh", shlex.quote(str(EXAMPLE / "apply.sh"))).splitlines()
PLAN_WITHOUT_POWER = PLAN.replace(" --nodes power.csv", "")
REPLAN = LIST, PLAN_WITHOUT_POWER, EXPORT


def shell(cluster, folder, *lines):
    return cluster.run("timeout", 600, "sh", "-ec", "\n".join(lines), cwd=folder)


def readiness(status):
    return {"type": "Ready", "status": status, "lastTransitionTime": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"}


def set_ready(cluster, kind, own, status):
    patch = json.dumps({"status": {"conditions": [readiness(status)]}})
    place = ["-n", own["metadata"].get("namespace", "default")]
    cluster.kubectl("patch", kind, own["metadata"]["name"], *place, "--subresource=status", "-p", patch)


@contextmanager
def kubelets(cluster, dead=(), selector=OURS):
    """Stands in for them: a bound pod becomes ready, and a deleted one goes, unless its node is dead."""
    stop, numbers = threading.Event(), itertools.count(256)

    def started(own):
        address = "10.1.{}.{}".format(*divmod(next(numbers), 250))
        ready = {"phase": "Running", "conditions": [readiness("True")], "podIP": address}
        return own | {"status": own["status"] | ready | {"podIPs": [{"ip": address}]}}

    def work():
        while not stop.wait(0.5):
            pods = [
                own for own in cluster.get("pods", "-l", selector) if own["spec"].get("nodeName") not in (None, *dead)
            ]
            if new := [started(own) for own in pods if own["status"]["phase"] == "Pending"]:
                cluster.kubectl("replace", "--subresource=status", objects=new, check=False)
            if old := [own for own in pods if own["metadata"].get("deletionTimestamp")]:
                cluster.kubectl("delete", "--force", "--grace-period=0", "--wait=false", objects=old, check=False)

    with ThreadPoolExecutor() as background:
        working = background.submit(work)
        try:
            yield
        finally:
            stop.set()
            working.result()


def run_workload(cluster, path):
    """The operator's own Deployment of f, with two pods. It has a Service, beside some that never list a pod."""
    cluster.kubectl("create", "-f", path)
    specs = {
        "f": {"selector": json.loads(path.read_text())["spec"]["template"]["metadata"]["labels"]},
        "idle": {"selector": {"app": "other"}},
        "by-hand": {},
        "alias": {"selector": {"app": "f"}, "type": "ExternalName", "externalName": "f.example"},
    }
    objects = [
        {"apiVersion": "v1", "kind": "Service", "metadata": {"name": name}, "spec": spec | {"ports": [{"port": 80}]}}
        for name, spec in specs.items()
    ]
    by_hand = {
        "apiVersion": "discovery.k8s.io/v1",
        "kind": "EndpointSlice",
        "metadata": {"name": "by-hand", "labels": {"kubernetes.io/service-name": "by-hand"}},
        "addressType": "IPv4",
        "endpoints": [{"addresses": ["192.0.2.1"], "conditions": {"ready": True}}],
    }
    cluster.kubectl("create", objects=[*objects, by_hand])
    wait_until(lambda: serving_now(cluster)["f"] == 2, "the Deployment that runs already")
