"""When the manual's apply.sh must not go on. Like test_cluster.py, these need a real control plane."""

import json
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from support.cluster_changes import NODE_NAMES, Services
from support.control_plane import ENDPOINT_LAG, wait_until
from support.endpoints import serving_now
from support.kubernetes_objects import node, pod
from support.live_cluster import APPLY, EXPORT, LIST, PLAN_WITHOUT_POWER, kubelets, run_workload, set_ready, shell

pytestmark = pytest.mark.kubernetes
REPLAN = LIST, PLAN_WITHOUT_POWER, EXPORT
IMPATIENT = f"PATIENCE={3 * ENDPOINT_LAG} {APPLY}"
PATIENT = f"PATIENCE=60 {APPLY}"  # a test that fails waits for it to end
OLD, NEW = "example/h:1", "example/h:2"


@pytest.fixture
def services(cluster, tmp_path):
    """Two replicas each of f, g and h, for nodes with room to spare."""
    cluster.kubectl("create", objects=[node(name, cpu="99") for name in NODE_NAMES])
    services = Services(tmp_path, np.random.default_rng(1))
    services.write()
    with kubelets(cluster, selector="app"):
        yield services


@pytest.fixture
def new_image(cluster, services, tmp_path):
    """A first plan runs, and one is exported that gives h a new image."""
    shell(cluster, tmp_path, *REPLAN, APPLY)
    wait_until(lambda: serving_now(cluster).total() == 6, "the first plan")
    services.vnfs["h"]["image"] = 2
    services.write()
    shell(cluster, tmp_path, *REPLAN)


@contextmanager
def endpoints_held_back(cluster, prefix):
    """The API server refuses all changes to the endpoints of the Services whose names begin so."""
    slices = {"apiGroups": ["discovery.k8s.io"], "apiVersions": ["v1"], "resources": ["endpointslices"]}
    allowed = f"!object.metadata.labels['kubernetes.io/service-name'].startsWith('{prefix}')"
    specs = {
        "ValidatingAdmissionPolicy": {
            "matchConstraints": {"resourceRules": [slices | {"operations": ["CREATE", "UPDATE"]}]},
            "validations": [{"expression": allowed}],
        },
        "ValidatingAdmissionPolicyBinding": {"policyName": "hold", "validationActions": ["Deny"]},
    }
    head = {"apiVersion": "admissionregistration.k8s.io/v1", "metadata": {"name": "hold"}}
    policy = [head | {"kind": kind, "spec": spec} for kind, spec in specs.items()]
    cluster.kubectl("create", objects=policy)
    time.sleep(2)  # the API server reloads its policies once a second
    try:
        yield
    finally:
        cluster.kubectl("delete", objects=policy)


def late_endpoints(cluster):
    return endpoints_held_back(cluster, "vnf-h-")


@contextmanager
def lingering_pod(cluster):
    metadata = {"name": "lingering", "labels": {"app.kubernetes.io/managed-by": "vnfpp"}}
    cluster.kubectl("create", objects=[pod() | {"metadata": metadata}])
    yield
    cluster.kubectl("delete", "pod/lingering", "--force")


def running(cluster, vnf):
    return cluster.get("pods", "-l", f"app={vnf}", "--field-selector", "status.phase=Running")


def image_of(own):
    return own["spec"]["containers"][0]["image"]


def images(cluster):
    return Counter(map(image_of, running(cluster, "h")))


def replicas_of_workload(cluster):
    return int(cluster.kubectl("get", "deployment/f", "-o", "jsonpath={.spec.replicas}"))


@contextmanager
def edited(path):
    workload = json.loads(path.read_text())
    yield workload
    path.write_text(json.dumps(workload))


@pytest.mark.parametrize("late", ["f", "vnf-fg-f-"], ids=["the operator's", "the exported one"])
def test_no_pod_stops_until_every_service_lists_its_successor(late, cluster, services, tmp_path):
    run_workload(cluster, tmp_path / "f.json")
    shell(cluster, tmp_path, *REPLAN)
    with ThreadPoolExecutor() as background:
        with endpoints_held_back(cluster, late):
            script = background.submit(shell, cluster, tmp_path, PATIENT)
            wait_until(lambda: serving_now(cluster)["h", "h"] == 2, "the other Services")
            time.sleep(3 * ENDPOINT_LAG)
            assert replicas_of_workload(cluster) == 2
        script.result()
    assert replicas_of_workload(cluster) == 0
    assert serving_now(cluster)["fg", "f"] == serving_now(cluster)["f"] == 2


def test_a_service_that_selects_by_helms_label_stops_a_takeover(cluster, services, tmp_path):
    with edited(tmp_path / "f.json") as workload:
        workload["spec"]["template"]["metadata"]["labels"]["app.kubernetes.io/managed-by"] = "Helm"
    run_workload(cluster, tmp_path / "f.json")
    with pytest.raises(RuntimeError, match=r"(?s)Gave up\. Service f in default does not list pod fg-f-.*plan again"):
        shell(cluster, tmp_path, *REPLAN, IMPATIENT)
    assert serving_now(cluster)["f"] == replicas_of_workload(cluster) == 2

    selector = [{"op": "replace", "path": "/spec/selector", "value": {"app": "f"}}]
    cluster.kubectl("patch", "service/f", "--type=json", "-p", json.dumps(selector))
    shell(cluster, tmp_path, *REPLAN, APPLY)
    assert (serving_now(cluster)["f"], replicas_of_workload(cluster)) == (2, 0)


def test_a_change_that_stopped_halfway_and_is_planned_again_waits_too(cluster, new_image, tmp_path):
    with late_endpoints(cluster):
        with pytest.raises(RuntimeError, match=r"Gave up\. Service vnf-h-"):
            shell(cluster, tmp_path, IMPATIENT)
        shell(cluster, tmp_path, *REPLAN)
        assert not (tmp_path / "plan-waves").exists()  # only stops are left
        with pytest.raises(RuntimeError, match=r"Gave up\. Service vnf-h-"):
            shell(cluster, tmp_path, IMPATIENT)
        assert images(cluster) == {OLD: 2, NEW: 2}
    shell(cluster, tmp_path, APPLY)
    wait_until(lambda: images(cluster) == {NEW: 2}, "the old pods to go")


@pytest.mark.parametrize("delay", [late_endpoints, lingering_pod])
def test_the_old_pods_stay_if_the_new_ones_fail_while_it_waits(delay, cluster, new_image, tmp_path):
    with ThreadPoolExecutor() as background:
        with delay(cluster):
            script = background.submit(shell, cluster, tmp_path, PATIENT)
            wait_until(lambda: images(cluster)[NEW] == 2, "the new pods")
            time.sleep(ENDPOINT_LAG)
            failing = [own for own in running(cluster, "h") if image_of(own) == NEW]
            for own in failing:
                set_ready(cluster, "pod", own, "False")
        wait_until(lambda: failing[0]["metadata"]["uid"] in str(cluster.get("endpointslices")), "unready endpoints")
        time.sleep(3 * ENDPOINT_LAG)
        assert images(cluster) == {OLD: 2, NEW: 2}
        for own in failing:
            set_ready(cluster, "pod", own, "True")
        script.result()
    assert images(cluster) == {NEW: 2}


def test_a_workloads_min_ready_seconds_hold_back_the_next_wave(cluster, services, tmp_path):
    run_workload(cluster, tmp_path / "f.json")
    with edited(tmp_path / "f.json") as workload:
        workload["spec"]["minReadySeconds"] = 300
    with pytest.raises(RuntimeError, match="timed out"):
        shell(cluster, tmp_path, *REPLAN, IMPATIENT)
    assert serving_now(cluster)["fg", "f"] == replicas_of_workload(cluster) == 2
