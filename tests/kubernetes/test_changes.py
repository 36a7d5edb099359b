"""Changes to a cluster that is in use."""

import json
import re
from collections import Counter

import pytest
import yaml
from conftest import ROOT, invoke
from support.cluster_changes import Cluster, Services, floors, random_changes, stage_of
from support.exports import QUICK, deployments, pods_of, read, service, vnf
from support.kubernetes_objects import container, listing, node, pod
from typer.testing import CliRunner

import vnfpp
from vnfpp.cli import app
from vnfpp.kubernetes.exports import manifests

POWER = "name,idle_power,busy_power\na,100,200\nb,101,200\nc,102,200\n"
NETWORKS = "k8s.v1.cni.cncf.io/networks"


def listed_as_up(objects):
    texts = [text for own in objects if own["kind"] == "ConfigMap" for text in own.get("data", {}).values()]
    return Counter(own["deployment"] for text in texts for each in json.loads(text)["vnfs"] for own in each["replicas"])


def deployment_of(own):
    return own["metadata"]["labels"]["vnfpp/deployment"]


@pytest.mark.parametrize("seed", range(4))
def test_random_changes_fit_and_serve_after_every_wave(seed, write, tmp_path):
    rng, changes = random_changes(seed, 8)
    services, cluster, out = Services(tmp_path, rng), Cluster(), tmp_path / "plan.yaml"
    for kinds in [[], *changes]:
        for kind in kinds:
            services.change(kind)
            cluster.change(kind, rng)
        services.write()
        pods = write("pods.json", listing(cluster.pods + cluster.stuck))
        network = vnfpp.load_network(write("nodes.json", listing(list(cluster.nodes.values()))), pods=pods)
        plan = vnfpp.plan(vnfpp.Problem(network, vnfpp.load_services(tmp_path / "services.yaml")), **QUICK)
        placement, steps = plan.placement.to_dict()["replicas"], plan.steps.to_dict("records")
        least = floors(Counter(map(stage_of, cluster.ready)), placement, steps)
        assert not plan.notes  # there is room to spare
        waves = vnfpp.save_manifests(plan, out)
        assert f"# Waves before it: {len(waves)}\n" in out.read_text()
        if waves:
            said = re.findall(r"# Pods before it: (\d+) of (.*)", waves[0].read_text())
            alive = [own for own in cluster.pods if own["spec"]["nodeName"] not in cluster.dead]
            assert {name: int(count) for count, name in said} == Counter(map(deployment_of, alive))
        for wave in [*waves, out]:
            objects, throughout = cluster.apply(wave, prune=wave == out)
            assert Counter(map(stage_of, throughout)) >= least
            serving = Counter(map(deployment_of, throughout))
            assert not kinds or listed_as_up(objects) <= serving
            if wave != out:
                ignored = re.findall(r"spec.nodeName!=(\w+)", wave.read_text())
                counted = [own for own in cluster.pods + cluster.stuck if own["spec"]["nodeName"] not in ignored]
                assert f"# Pods after it: {len(counted)}\n" in wave.read_text()
        assert cluster.ready == cluster.pods
        assert Counter((stage_of(own), own["spec"]["nodeName"]) for own in cluster.pods) == Counter(
            (name, server)
            for name, stage in zip("fgh", placement["fg"] + placement["h"], strict=True)
            for server in stage
        )
        assert {
            (stage_of(own), own["metadata"]["namespace"], own["spec"]["containers"][0]["image"]) for own in cluster.pods
        } == {(name, own["namespace"], f"example/{name}:{own['image']}") for name, own in services.vnfs.items()}


def actions(plan):
    return [" ".join(filter(None, own)) for own in plan.steps[["action", "server", "why"]].itertuples(index=False)]


def other(name, server, owner=None, labels=(), cpu="1", **spec):
    own = pod(name, [container(cpu=cpu)], nodeName=server, **spec)
    own["metadata"] |= {"namespace": "default", "labels": dict(labels)}
    own["metadata"] |= {"ownerReferences": [{"kind": owner[0], "name": owner[1]}]} if owner else {}
    return own


def workload(write, kind="Deployment", annotations=(), before=(), cpu="2", **spec):
    template = {
        "metadata": {"labels": {"app": "f"}, "annotations": dict(annotations)},
        "spec": pod("", [container(cpu=cpu)], **spec)["spec"],
    }
    own = {
        "kind": kind,
        "metadata": {"name": "f"},
        "spec": {"selector": {"matchLabels": {"app": "f"}}, "template": template},
    }
    own["spec"] |= {"serviceName": "f"} if kind == "StatefulSet" else {}
    return {"name": "f", "rate": 100, "workload": write("w.yaml", yaml.safe_dump_all([*before, own])).name}


def servers(plan):
    return plan.placement.to_dict()["replicas"]["s"][0]


def test_a_new_image_starts_before_the_old_one_stops(export):
    _, out, _ = export([service("s", vnf("f"))], [node("a")])
    plan, out, waves = export([service("s", vnf("f", image="example/new"))], [node("a")], pods_of(out))
    assert actions(plan) == ["start a", "stop a old version"]
    assert len({name for wave in waves for name in deployments(wave)}) == 2
    assert export([service("s", vnf("f", image="example/new"))], [node("a")], pods_of(out))[2] == []


@pytest.mark.parametrize("cordoned", [True, False])
def test_where_its_node_is_full_or_cordoned_it_starts_elsewhere(cordoned, export):
    _, out, _ = export([service("s", vnf("f", 8))], [node("a")])
    nodes = [node("a", cordoned=cordoned), node("b", cpu="9")]
    plan = export([service("s", vnf("f", 8, image="example/new"))], nodes, pods_of(out))[0]
    assert actions(plan) == ["start b", "stop a old version"]


def test_without_pods_a_plans_folder_tells_the_version(write, tmp_path):
    nodes, out = write("nodes.json", listing([node("a")])), tmp_path / "plan"
    invoke("plan", nodes, "--services", write("s.json", [service("s", vnf("f"))]), "--out", out)
    for image, said in (("example/any", "0 starts and 0 stops"), ("example/new", "1 start and 1 stop")):
        services = write("s.json", [service("s", vnf("f", image=image))])
        assert said in invoke("plan", nodes, "--services", services, "--from", out, "--out", out, "--force")


def test_the_last_releases_pods_keep_their_deployments(export):
    stored = ROOT / "tests/data/format-3/kubernetes/plan.yaml"
    name, old = next(
        item
        for item in deployments(stored).items()
        if item[1]["spec"]["template"]["spec"]["containers"][0]["name"] == "vnf"
    )
    pods = [own for own in pods_of(stored) if own["metadata"]["name"] == name]
    marks, spec = old["metadata"]["annotations"], old["spec"]["template"]["spec"]
    same = {"image": spec["containers"][0]["image"], "size": spec["containers"][0]["resources"]["requests"]}
    same |= {"min_replicas": len(pods), "max_replicas": len(pods), "tolerations": spec.get("tolerations", [])}
    plan, out, _ = export(
        [service(marks["vnfpp/service"], vnf(marks["vnfpp/vnf"], **same))],
        [node(marks["vnfpp/node"], cpu="99", memory="99Gi")],
        pods,
    )
    assert (plan.starts, deployments(out)) == (0, {name: old})


def test_a_pod_that_is_not_ready_stops_and_a_healthy_one_stays(export, caplog):
    nodes, two = [node("a"), node("b")], vnf("f", 8, min_replicas=2, max_replicas=2)
    first = pods_of(export([service("s", two)], nodes)[1])
    for sick in (0, 1):
        pods = json.loads(json.dumps(first))
        pods[sick]["status"] = {"phase": "Running", "conditions": [{"type": "Ready", "status": "False"}]}
        assert actions(export([service("s", vnf("f", 8))], nodes, pods)[0]) == [f"stop {'ab'[sick]} not Ready"]
    assert "are not Ready" in caplog.text


def test_a_dead_node_is_down_whatever_a_pod_tolerates(export, write):
    dead = node("a", cpu="99")
    dead["status"]["conditions"] = [{"type": "Ready", "status": "Unknown"}]
    own = workload(write, tolerations=[{"operator": "Exists"}]) | {"min_replicas": 5}
    plan = export([service("s", own)], [dead, node("b"), node("c")], without="a")[0]
    assert "a" not in servers(plan)


def test_nodes_that_others_use_stay_on(write):
    nodes = [node("a"), node("b"), node("c", {"node-role.kubernetes.io/control-plane": ""}, [("x", "", "NoSchedule")])]
    pods = [other("agent", "a", ("DaemonSet", "agent")), other("db-0", "b", ("StatefulSet", "db"))]
    network = vnfpp.load_network(
        write("n.json", listing(nodes)), nodes=write("p.csv", POWER), pods=write("pods.json", listing(pods))
    )
    plan = vnfpp.plan(vnfpp.Problem(network, vnfpp.load_services([service("s", vnf())])))
    assert (servers(plan), plan.servers_on, round(plan.energy)) == (["b"], 2, 203)


def test_nodes_where_a_pod_could_not_start_are_closed_to_it(export, write, caplog):
    term = {"labelSelector": {"matchLabels": {"app": "f"}}, "topologyKey": "zone"}
    repelling = other(
        "ids", "a", affinity={"podAntiAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [term]}}
    )
    nodes = [node("a", {"zone": "1"}), node("b", {"zone": "1"}), node("c", {"kubernetes.io/os": "windows"}), node("d")]
    services = [service("s", workload(write))]
    plan, out, _ = export(services, nodes, [repelling])
    assert servers(plan) == ["d"]
    refused = pods_of(out)[0] | {"status": {"phase": "Failed", "reason": "TopologyAffinityError"}}
    with pytest.raises(vnfpp.NoPlan, match=r"runs windows.*anti-affinity of pod ids.*TopologyAffinityError"):
        export(services, nodes, [repelling, refused])
    assert "d is closed to f of s" in caplog.text
    assert servers(export([service("s", workload(write, os={"name": "windows"}))], nodes[2:])[0]) == ["c"]


def test_an_attachments_device_counts(export, write):
    metadata = {"name": "fast", "annotations": {"k8s.v1.cni.cncf.io/resourceName": "example.com/vf"}}
    own = workload(
        write,
        annotations={NETWORKS: "fast, x/fast@net2"},
        before=[{"kind": "NetworkAttachmentDefinition", "metadata": metadata}],
    )
    nodes = [node(name, **{"example.com/vf": count}) for name, count in zip("abc", "012", strict=True)]
    assert servers(export([service("s", own)], nodes)[0]) == ["c"]


def test_a_fixed_address_has_one_replica_which_stops_first(export, write):
    fixed, nodes = {NETWORKS: '[{"name": "inside", "ips": ["192.0.2.10/24"]}]'}, [node("a"), node("b")]
    with pytest.raises(vnfpp.NoPlan, match=r"fixed address 192\.0\.2\.10/24"):
        export([service("s", workload(write, annotations=fixed)) | {"rate": 150}], nodes)
    _, out, _ = export([service("s", workload(write, annotations=fixed))], nodes)
    plan, _, waves = export([service("s", workload(write, annotations=fixed, cpu="3"))], nodes, pods_of(out))
    assert (plan.steps["action"].tolist(), len(waves)) == (["stop", "start"], 2)
    assert re.search("is down.*`fixed_address` forbids both at once", plan.notes[0])


def test_the_toleration_that_lasts_comes_first(export, write):
    own = workload(write, tolerations=[{"operator": "Exists", "effect": "NoExecute", "tolerationSeconds": 30}])
    _, out, _ = export(
        [service("s", own | {"tolerations": ["edge:NoExecute"]})], [node("a", taints=[("edge", "", "NoExecute")])]
    )
    assert [own.get("key") for own in pods_of(out)[0]["spec"]["tolerations"]] == ["edge", None]


@pytest.mark.parametrize(
    ("room", "expected"), [("8", ["start a", "stop a taken over"]), ("2", ["stop a taken over", "start a"])]
)
def test_a_running_workload_is_taken_over(room, expected, export, write):
    running = other("f-7d9-x", "a", ("ReplicaSet", "f-7d9"), {"app": "f", "pod-template-hash": "7d9"}, "2")
    plan, _, waves = export([service("s", workload(write))], [node("a", cpu=room)], [running])
    assert (actions(plan), bool(plan.notes)) == (expected, room == "2")
    assert "# Then kubectl scale --replicas=0 -n default deployment/f\n" in waves[room == "8"].read_text()
    strangers = [other("f-db-0", "a", ("StatefulSet", "f-db"), {"app": "f"}), other("debug", "a", labels={"app": "f"})]
    assert export([service("s", workload(write))], [node("a")], strangers)[0].stops == 0


def test_a_pod_that_repels_its_successor_stops_first(export, write):
    term = {"labelSelector": {"matchLabels": {"app": "f"}}, "topologyKey": "kubernetes.io/hostname"}
    repelling = {"podAntiAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [term]}}
    running = other("f-0", "a", labels={"app": "f"}, affinity=repelling)
    assert actions(export([service("s", workload(write))], [node("a")], [running])[0]) == [
        "stop a taken over",
        "start a",
    ]


def test_a_renamed_service_runs_on_until_its_successor_does(export):
    _, out, _ = export([service("s", vnf("f"))], [node("a")])
    plan, _, waves = export([service("t", vnf("f"))], [node("a")], pods_of(out))
    assert (actions(plan), len(waves)) == (["start a", "stop a"], 2)


def test_no_two_pods_have_one_address(export):
    nodes, fixed = [node("a"), node("b")], {"fixed_address": "192.0.2.1"}
    with pytest.raises(vnfpp.InputError, match="both have the fixed address"):
        export([service(name, vnf("f", **fixed)) for name in "st"], nodes)
    _, out, _ = export([service("s", vnf("f", **fixed))], nodes)
    plan, _, waves = export([service("s", vnf("g", **fixed))], nodes, pods_of(out))
    assert (plan.steps["action"].tolist(), len(waves)) == (["stop", "start"], 2)


def test_what_a_restart_of_a_node_leaves_behind_closes_nothing(export):
    (ready,) = pods_of(export([service("s", vnf("f"))], [node("a")])[1])
    failed = ready | {"status": {"phase": "Failed", "reason": "UnexpectedAdmissionError"}}
    assert export([service("s", vnf("f"))], [node("a")], [ready, failed])[0].starts == 0


def test_a_pod_that_is_being_deleted_holds_its_room_and_the_log_says_so(export, caplog):
    (own,) = pods_of(export([service("s", vnf("f", 8))], [node("a")])[1])
    going = own | {"metadata": own["metadata"] | {"deletionTimestamp": "2026-01-01T00:00:00Z"}}
    with caplog.at_level("INFO", "vnfpp"), pytest.raises(vnfpp.NoPlan):
        export([service("s", vnf("f", 8))], [node("a")], [going])
    assert "pods: 1 being deleted, whose room is not free yet" in caplog.text


def test_a_stateful_set_is_a_workload_and_hooks_are_skipped(export, write):
    hook = pod() | {"metadata": {"name": "test", "annotations": {"helm.sh/hook": "test"}}}
    _, out, _ = export([service("s", workload(write, "StatefulSet", before=[hook]))], [node("a")])
    assert ["serviceName" in own["spec"] for own in deployments(out).values()] == [False]


def test_each_vnf_has_a_service_that_selects_its_pods_alone(export):
    _, out, _ = export([service("s", vnf("f"), vnf("f"), vnf("g")), service("9", vnf("f"))], [node("a")])
    selectors = [own["spec"]["selector"].items() for own in read(out) if own["kind"] == "Service"]
    selected = [
        [own["metadata"]["name"] for own in pods_of(out) if each <= own["metadata"]["labels"].items()]
        for each in selectors
    ]
    assert sorted(selected) == sorted([name] for name in deployments(out))


def test_what_a_webhook_adds_takes_room_and_is_not_asked_for(export):
    own = vnf("f", 4, min_replicas=2, max_replicas=2, injected={"cpu": "100m", "memory": "1Gi"})
    plan, out, _ = export([service("s", own)], [node("a"), node("b")])
    assert sorted(servers(plan)) == ["a", "b"]
    assert pods_of(out)[0]["spec"]["containers"][0]["resources"] == {"requests": {"cpu": "4"}, "limits": {"cpu": "4"}}
    stored = plan.problem.as_stated.services.to_dict()
    assert vnfpp.load_services(stored).to_dict() == stored


def test_what_holds_room_by_kubernetes_source(write):
    daemon = other("agent", "", ("DaemonSet", "agent"), cpu="2")
    daemon["spec"]["affinity"] = {"nodeAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": {
        "nodeSelectorTerms": [{"matchFields": [{"key": "metadata.name", "operator": "In", "values": ["a"]}]}]
    }}}  # fmt: skip
    resized = other("big", "a", cpu="64") | {"status": {
        "conditions": [{"type": "PodResizePending", "reason": "Infeasible"}],
        "containerStatuses": [{"name": "main", "allocatedResources": {"cpu": "1"}}],
    }}  # fmt: skip
    nodes = write("n.json", listing([node("a")]))
    assert vnfpp.load_network(nodes, pods=write("p.json", listing([daemon, resized]))).attributes["cpu"][0] == "5"
    with pytest.raises(vnfpp.InputError, match="one page of a longer list"):
        vnfpp.load_network(nodes, pods=write("p.json", listing([daemon]) | {"metadata": {"continue": "x"}}))


@pytest.mark.parametrize(
    ("limits", "message"), [({"hugepages-1Gi": "1Gi"}, "only beside cpu"), ({"a.b/c": 0.5}, "whole")]
)
def test_what_the_api_refuses_in_a_workload(limits, message, write):
    path = write("w.json", pod("", [container(limits=limits)]))
    with pytest.raises(vnfpp.InputError, match=message):
        vnfpp.load_services([service("s", {"workload": str(path), "rate": 9})])


def test_a_node_on_offer_is_not_exported(export):
    with pytest.raises(vnfpp.InputError, match="only on offer: a"):
        export([service("s", vnf())], [node("a", {"cost": "900"})])


def test_a_chain_that_is_too_long_for_one_config_map_comes_in_parts():
    chain = [(name, [(f"worker-{k}.example.net", f"{name}-{k}".ljust(63, "x")) for k in range(3000)]) for name in "fg"]
    maps = list(manifests.chain_maps({"s": chain}))
    assert max(len(json.dumps(own)) for own in maps) < 2**18
    parts = [json.loads(own["data"]["s.json"])["vnfs"] for own in maps]
    assert [[tuple(own.values()) for part in parts for own in part[k]["replicas"]] for k in (0, 1)] == [
        own for _, own in chain
    ]


def test_evaluate_scores_the_ready_pods_and_names_what_differs(export, write, tmp_path):
    plan, out, _ = export([service("s", vnf("f", 8, min_replicas=2, max_replicas=2))], [node(name) for name in "abc"])
    vnfpp.save_plan(plan, tmp_path / "plan")
    first, second = pods_of(out)

    def check(pods, *more):
        files = ["--services", tmp_path / "services.json", "--pods", write("pods.json", listing(pods))]
        done = CliRunner().invoke(
            app, list(map(str, ["evaluate", tmp_path / "nodes.json", *files, "--check", "--json", *more]))
        )
        said = json.loads(done.stdout)
        return done.exit_code, said["within_limits"], [own.rpartition("replica ")[2] for own in said["differences"]]

    planned = "--placement", tmp_path / "plan"
    assert check([first, second]) == check([first, second], *planned) == (0, True, [])
    assert check([]) == (1, False, [])
    assert check([], *planned) == (1, False, ["missing."] * 2)
    assert check([first, second | {"status": {"phase": "Pending"}}], *planned) == (1, False, ["not Ready."])
    with_sidecar = second["spec"] | {"containers": [*second["spec"]["containers"], container("mesh", cpu="100m")]}
    assert check([first, second | {"spec": with_sidecar}], *planned) == (1, True, ["larger than planned."])
    spare = ({*"abc"} - {*servers(plan)}).pop()
    assert check([first, second | {"spec": second["spec"] | {"nodeName": spare}}], *planned) == (
        1,
        True,
        ["missing.", "extra."],
    )
