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
from support.live_cluster import APPLY, REPLAN, kubelets, run_workload, set_ready, shell

pytestmark = pytest.mark.kubernetes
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
def refused(cluster, group, resource, unless):
    """The API server refuses changes to such objects, unless an expression holds."""
    rule = {"apiGroups": [group], "apiVersions": ["v1"], "resources": [resource], "operations": ["CREATE", "UPDATE"]}
    specs = {
        "ValidatingAdmissionPolicy": {
            "matchConstraints": {"resourceRules": [rule]},
            "validations": [{"expression": unless}],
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


def late_endpoints(cluster, prefix="vnf-h-"):
    """Those of the Services whose names begin so."""
    is_other = f"!object.metadata.labels['kubernetes.io/service-name'].startsWith('{prefix}')"
    return refused(cluster, "discovery.k8s.io", "endpointslices", is_other)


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
    def the_other_lists_them(serving):
        return serving["fg", "f"] == 2 if late == "f" else serving["f"] == 4

    run_workload(cluster, tmp_path / "f.json")
    shell(cluster, tmp_path, *REPLAN)
    with ThreadPoolExecutor() as background:
        with late_endpoints(cluster, late):
            script = background.submit(shell, cluster, tmp_path, PATIENT)
            wait_until(lambda: script.done() or the_other_lists_them(serving_now(cluster)), "the other Service")
            time.sleep(3 * ENDPOINT_LAG)
            assert replicas_of_workload(cluster) == 2
        script.result()
    assert replicas_of_workload(cluster) == 0
    assert serving_now(cluster)["fg", "f"] == serving_now(cluster)["f"] == 2


def test_a_takeover_that_would_empty_a_service_changes_nothing(cluster, services, tmp_path):
    with edited(tmp_path / "f.json") as workload:
        workload["spec"]["template"]["metadata"]["labels"]["app.kubernetes.io/managed-by"] = "Helm"
    run_workload(cluster, tmp_path / "f.json")
    pod_name, only_one = running(cluster, "f")[0]["metadata"]["name"], "statefulset.kubernetes.io/pod-name=f-0"
    cluster.kubectl("label", "pod", pod_name, only_one)
    cluster.kubectl("expose", "pod", pod_name, "--name=f-0", "--port=80", f"--selector={only_one}")
    wait_until(lambda: serving_now(cluster)["f-0"], "the pod's own Service")
    with pytest.raises(RuntimeError, match=r"new ones:\n  default f\n  default f-0\nNothing was changed"):
        shell(cluster, tmp_path, *REPLAN, APPLY)
    assert len(cluster.get("deployments")) == 1

    selector = [{"op": "replace", "path": "/spec/selector", "value": {"app": "f"}}]
    cluster.kubectl("patch", "service/f", "--type=json", "-p", json.dumps(selector))
    cluster.kubectl("delete", "service/f-0")
    wait_until(lambda: "f-0" not in serving_now(cluster), "its endpoints to go")
    shell(cluster, tmp_path, APPLY)
    assert (serving_now(cluster)["f"], replicas_of_workload(cluster)) == (2, 0)


def test_a_takeover_that_the_cluster_refuses_fails_at_once(cluster, services, tmp_path):
    run_workload(cluster, tmp_path / "f.json")
    failure = pytest.raises(RuntimeError, match=r"denied request.*\nThe change is not complete")
    with refused(cluster, "apps", "deployments/scale", "false"), failure:
        shell(cluster, tmp_path, *REPLAN, IMPATIENT)


def test_a_change_is_made_only_with_all_its_waves_and_only_once(cluster, new_image, tmp_path):
    waves = (tmp_path / "plan-waves").rename(tmp_path / "elsewhere")
    with pytest.raises(RuntimeError, match="needs 2 waves, and plan-waves has 0"):
        shell(cluster, tmp_path, APPLY)
    assert images(cluster) == {OLD: 2}

    waves.rename(tmp_path / "plan-waves")
    shell(cluster, tmp_path, APPLY)
    deployments = [own["spec"] for own in cluster.get("deployments")]
    with pytest.raises(RuntimeError, match=r"(?s)expected \d of h-h-.*found \d of h-h-.*Nothing was changed"):
        shell(cluster, tmp_path, IMPATIENT)
    assert [own["spec"] for own in cluster.get("deployments")] == deployments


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
