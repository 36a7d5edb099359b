"""Against a real etcd, API server, scheduler and controller manager. docs/architecture.md says what they need."""

import csv
import json
import shutil
from collections import Counter

import pytest
from support import cluster_changes
from support.control_plane import wait_until
from support.endpoints import fewest_serving
from support.kubernetes_objects import AWKWARD_NAMES, CHOICES, EXAMPLE, NODES, REQUESTS, node, pod
from support.live_cluster import (
    APPLY,
    EXPORT,
    LIST,
    OURS,
    PLAN,
    PLAN_WITHOUT_POWER,
    REPLAN,
    kubelets,
    run_workload,
    set_ready,
    shell,
)

from vnfpp.kubernetes.names import label_value

pytestmark = pytest.mark.kubernetes


def replica_of(own):
    marks = own["metadata"]["annotations"]
    return marks["vnfpp/service"], marks["vnfpp/vnf"], own["spec"].get("nodeName")


def planned(folder):
    data = json.loads((folder / "plan/placement.json").read_text())
    stages = (
        (name, *own) for name, chain in data["replicas"].items() for own in zip(data["vnfs"][name], chain, strict=True)
    )
    return Counter((service, vnf, server) for service, vnf, stage in stages for server in stage)


def settled(cluster, folder):
    """The pods by their ids, once they are all that the plan says and no others, and are running."""
    pods = {}

    def is_as_planned():
        listed = cluster.get("pods", "-l", OURS)
        pods.clear()
        pods.update({own["metadata"]["uid"]: replica_of(own) for own in listed if own["status"]["phase"] == "Running"})
        return len(listed) == len(pods) and Counter(pods.values()) == planned(folder)

    wait_until(is_as_planned, "the pods to be where the plan says")
    return pods


def by_vnf(pods):
    return Counter((label_value(service), label_value(vnf)) for service, vnf, _ in pods.values())


def replan(cluster, folder, before, flags=""):
    """By the manual's commands. Only the planned pods may change, and the steps' promises must hold throughout."""
    shell(cluster, folder, LIST, f"{PLAN} {flags}", EXPORT)
    waves = len(list(folder.glob("plan-waves/*.yaml")))
    with fewest_serving(cluster, by_vnf(before)) as fewest:
        shell(cluster, folder, APPLY)
        after = settled(cluster, folder)
    with (folder / "plan/steps.csv").open() as file:
        steps = list(csv.DictReader(file))
    for action, old, new in (("start", before, after), ("stop", after, before)):
        made = Counter(new[uid] for uid in new.keys() - old.keys())
        assert made == Counter((own["service"], own["name"], own["server"]) for own in steps if own["action"] == action)
    assert not any(own["note"] for own in steps)
    assert fewest >= by_vnf(before) & by_vnf(after)
    actions, untouched = dict(Counter(own["action"] for own in steps)), len(before.keys() & after.keys())
    print(f"{actions} in {waves} waves, and {untouched} pods untouched")
    return after, waves


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_the_manuals_job_from_a_first_plan_through_growth_drains_and_a_changed_chain(cluster, tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "example")
    cluster.kubectl("create", "-f", folder / "nodes.json", "-f", folder / "pods.json")
    cluster.kubectl("patch", "pod", "backup-1", "--subresource=status", "-p", '{"status": {"phase": "Succeeded"}}')
    with kubelets(cluster):
        shell(cluster, folder, LIST, PLAN, EXPORT, APPLY)
        first = settled(cluster, folder)
        used = {server for *_, server in first.values()}
        assert not used & {"control-1", "worker-7"}
        assert {vnf for _, vnf, server in first.values() if server.startswith("edge")} == {"sbc"}
        full = [
            own for own in sorted(used) if "(100%)" in cluster.kubectl("describe", "node", own).split("Allocated")[1]
        ]
        assert full  # the scheduler counts as the plan does, to the last thousandth
        print(f"{len(first)} pods on {len(used)} nodes, of which {len(full)} are exactly full")

        assert replan(cluster, folder, first) == (first, 0)
        assert {own["metadata"]["generation"] for own in cluster.get("deployments")} == {1}

        edit(folder / "services.yaml", "rate: 400 kpps", "rate: 800 kpps")
        drained = next(server for _, vnf, server in first.values() if vnf == "upf")
        cluster.kubectl("cordon", drained)
        grown, waves = replan(cluster, folder, first, f"--without {drained}")
        assert waves > 1
        assert len(grown) > len(first)
        assert drained not in {server for *_, server in grown.values()}

        # kubectl's own drain evicts at once, and leaves pods that wait for the node.
        cluster.kubectl("uncordon", drained)
        drained = next(server for _, vnf, server in grown.values() if vnf == "upf")
        cluster.kubectl("drain", drained, "--pod-selector", OURS)
        wait_until(lambda: len(cluster.get("pods", "-l", OURS)) == len(grown), "the pods that replace them")
        mended, _ = replan(cluster, folder, {uid: own for uid, own in grown.items() if own[2] != drained})
        assert len(mended) == len(grown)

        edit(
            folder / "services.yaml",
            '{name: firewall, image: "example/firewall:3", size: {cpu: 2',
            '{name: shield, image: "example/shield:1", size: {cpu: 2',
        )
        replaced, waves = replan(cluster, folder, mended)
        assert waves > 1
        assert {vnf for service, vnf, _ in replaced.values() if service == "voice"} == {"shield", "sbc"}

        # Larger pods, in another namespace. A pod that has finished is left lying about.
        cluster.kubectl("create", "namespace", "ims")
        cluster.kubectl(
            "create",
            objects=[
                pod("done", nodeName="edge-1")
                | {"metadata": {"name": "done", "labels": {"app.kubernetes.io/managed-by": "vnfpp"}}}
            ],
        )
        wait_until(lambda: cluster.get("pods", "--field-selector", "metadata.name=done,status.phase=Running"), "a pod")
        cluster.kubectl("patch", "pod", "done", "--subresource=status", "-p", '{"status": {"phase": "Succeeded"}}')
        edit(folder / "sbc.yaml", "  name: sbc\n  labels", "  name: sbc\n  namespace: ims\n  labels")
        edit(folder / "upf.yaml", "example/upf:1.4", "example/upf:1.5")
        edit(folder / "services.yaml", "size: {cpu: 4,", "size: {cpu: 5,")
        shell(cluster, folder, LIST, PLAN, EXPORT, APPLY)
        cluster.kubectl("delete", "pod", "done", "--force")
        settled(cluster, folder)
        pods = cluster.get("pods", "-l", OURS)
        assert {own["metadata"]["namespace"] for own in pods if replica_of(own)[1] == "sbc"} == {"ims"}
        assert "example/upf:1.4" not in str(pods)
    assert len(cluster.get("deployments")) == len(planned(folder))


def by_stage(counts):
    return Counter({("fg", "f"): counts["f"], ("fg", "g"): counts["g"], ("h", "h"): counts["h"]})


def test_a_takeover_and_a_dozen_changes_never_leave_a_service_short(cluster, tmp_path):
    rng, changes = cluster_changes.random_changes(1, 12)
    services, dead = cluster_changes.Services(tmp_path, rng), set()
    cluster.kubectl("create", objects=[node(name) for name in (*cluster_changes.NODE_NAMES, "n8", "n9")])
    for namespace in cluster_changes.NAMESPACES[1:]:
        cluster.kubectl("create", "namespace", namespace)

    def ready_pods():
        pods = [own for own in cluster.get("pods") if not own["metadata"].get("deletionTimestamp")]
        return [own for own in pods if cluster_changes.is_ready(own) and own["spec"]["nodeName"] not in dead]

    def endpoints():
        slices = cluster.get("endpointslices", "-l", OURS)
        return sum(each["conditions"]["ready"] for own in slices for each in own.get("endpoints") or ())

    def check():
        files = "nodes.json --pods pods.json --services services.yaml"
        script = f"{LIST}; vnfpp evaluate {files} --placement plan --check > said || echo differs"
        return shell(cluster, tmp_path, script).strip()

    with kubelets(cluster, dead, "app"):
        services.write()
        run_workload(cluster, tmp_path / "f.json")
        with fewest_serving(cluster, Counter(f=2)) as fewest:
            shell(cluster, tmp_path, *REPLAN, APPLY)
        assert fewest["f"] == 2
        assert (tmp_path / "plan/steps.csv").read_text().count(",,taken over") == 2
        assert (len(ready_pods()), check()) == (6, "")

        for kinds in changes:
            for kind in kinds:
                services.change(kind)
            victim = (pods := ready_pods())[rng.integers(len(pods))]
            server = victim["spec"]["nodeName"]
            if "cordon" in kinds:
                cluster.kubectl("cordon", server)
            if "dead node" in kinds:
                dead.add(server)
                set_ready(cluster, "node", node(server), "Unknown")
            for own in pods:  # as the node controller would, where it is the node's fault
                if own["spec"]["nodeName"] in dead or ("sick pod" in kinds and own is victim):
                    set_ready(cluster, "pod", own, "False")
            services.write()
            before = Counter(map(cluster_changes.stage_of, ready_pods()))
            wait_until(lambda before=before: endpoints() == before.total(), "the endpoints")
            with fewest_serving(cluster, by_stage(before)) as fewest:
                shell(cluster, tmp_path, *REPLAN, APPLY)
                wait_until(lambda: len(ready_pods()) == planned(tmp_path).total() == endpoints(), "the last stops")
            placement = json.loads((tmp_path / "plan/placement.json").read_text())["replicas"]
            with (tmp_path / "plan/steps.csv").open() as file:
                steps = list(csv.DictReader(file))
            assert fewest >= by_stage(cluster_changes.floors(before, placement, steps))
            assert not any(own["note"] for own in steps)
            waves, least = len(list(tmp_path.glob("plan-waves/*"))), [fewest[own] for own in by_stage(before)]
            print(f"{' and '.join(kinds)}: {len(steps)} steps, {waves} waves, from {dict(before)}, at least {least}")
        assert check() == ""
    victim = ready_pods()[0]["metadata"]
    cluster.kubectl("delete", "pod", victim["name"], "-n", victim["namespace"], "--force")
    assert check() == "differs"


def test_any_name_is_taken_by_the_api_and_known_again(cluster, tmp_path):
    cluster.kubectl("create", objects=[node("a.example." + "b" * 200, cpu="999")])
    vnf = {"image": "example/any", "size": {"cpu": 1}, "rate": 9}
    services = [{"name": name, "rate": 1, "max_latency": 1, "vnfs": [vnf | {"name": name}]} for name in AWKWARD_NAMES]
    (tmp_path / "services.json").write_text(json.dumps(services))
    plan = PLAN_WITHOUT_POWER.replace("services.yaml", "services.json")
    with kubelets(cluster):
        shell(cluster, tmp_path, LIST, plan, EXPORT, APPLY)
        assert {own[:2] for own in settled(cluster, tmp_path).values()} == {(name, name) for name in AWKWARD_NAMES}
    shell(cluster, tmp_path, LIST, plan)
    assert [json.loads((tmp_path / "plan/plan.json").read_text())[key] for key in ("starts", "stops")] == [0, 0]


def verdicts(cluster, pods):
    """For each pod's name, whether the scheduler bound it."""
    cluster.kubectl("create", objects=pods)
    found = {}

    def all_judged():
        for own in cluster.get("pods"):
            for condition in own["status"].get("conditions", ()):
                found[own["metadata"]["name"]] = condition["status"] == "True"
        return len(found) == len(pods)

    wait_until(all_judged, "the scheduler")
    return found


def test_the_requests_in_the_tests_are_the_schedulers(cluster):
    """Each pod fits a node of exactly its request, and none that has one less of any resource."""
    sandbox = {
        "apiVersion": "node.k8s.io/v1",
        "kind": "RuntimeClass",
        "metadata": {"name": "sandbox"},
        "handler": "own",
    }
    nodes, pods = [], []
    for case, (own, request) in REQUESTS.items():
        for k, short in enumerate([None, *request]):
            room = {key: f"{amount - (key == short)}{'m' * (key == 'cpu')}" for key, amount in request.items()}
            if short and short.startswith("hugepages"):
                room[short] = str(request[short] - 2**21)
            name = f"{case}-{k}"
            nodes.append(node(name, {"case": name}, **{"cpu": "0", "memory": "0"} | room))
            pods.append(pod(name, **own["spec"], nodeSelector={"case": name}))
    cluster.kubectl("create", objects=[sandbox | {"overhead": {"podFixed": {"cpu": "250m"}}}, *nodes])
    assert {name for name, is_bound in verdicts(cluster, pods).items() if is_bound} == {
        f"{case}-0" for case in REQUESTS
    }


def test_the_choices_of_nodes_in_the_tests_are_the_schedulers(cluster):
    names = [own["metadata"]["name"] for own in NODES]
    marked = [
        node(name, own["metadata"]["labels"] | {"me": name}, cpu="99") | {"spec": own["spec"]}
        for name, own in zip(names, NODES, strict=True)
    ]
    cluster.kubectl("create", objects=marked)
    pods = [
        pod(f"{k}-{name}", **spec | {"nodeSelector": spec.get("nodeSelector", {}) | {"me": name}})
        for k, (spec, _) in enumerate(CHOICES)
        for name in names
    ]
    expected = {f"{k}-{name}" for k, (_, allowed) in enumerate(CHOICES) for name in allowed.split()}
    assert {name for name, is_bound in verdicts(cluster, pods).items() if is_bound} == expected
