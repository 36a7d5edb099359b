"""Manifests, with no cluster: against Kubernetes' published schemas, and read back as the pods that they would make."""

import json
import re
import shlex
import shutil
from collections import Counter

import kubernetes_validate
import pytest
import yaml
from conftest import ROOT, invoke
from support.exports import QUICK, chains, deployments, pods_of, read, replicas, require_valid, service, vnf
from support.kubernetes_objects import AWKWARD_NAMES, EXAMPLE, JOB, VF, affinity, container, listing, node, pod

import vnfpp
from vnfpp.kubernetes.exports import manifests

DNS_LABEL = r"[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?"
LABEL_VALUE = r"[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?"


def test_the_manuals_example_is_valid_and_is_the_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shutil.copytree(EXAMPLE, tmp_path / "example"))
    plan, export = (shlex.split(line)[1:] for line in JOB.splitlines()[1:3])
    invoke(*plan)
    assert JOB.splitlines()[3] in invoke(*export)
    require_valid(objects := read(out := folder / "plan.yaml"))
    placement = json.loads((folder / "plan/placement.json").read_text())
    assert chains(out) == placement["replicas"]
    stages = [
        (name, *own) for name in chains(out) for own in zip(placement["vnfs"][name], chains(out)[name], strict=True)
    ]
    assert replicas(out) == Counter((name, own, server) for name, own, stage in stages for server in stage)
    assert all(own["metadata"]["labels"]["app.kubernetes.io/managed-by"] == "vnfpp" for own in objects)
    objects[-1]["spec"]["replica"] = 1
    with pytest.raises(kubernetes_validate.ValidationError):
        require_valid(objects[-1:])

    first, others = out.read_text(), json.loads((folder / "pods.json").read_text())["items"]
    (folder / "pods.json").write_text(json.dumps(listing(others + pods_of(out)[::-1])))
    assert "0 starts and 0 stops" in invoke(*plan)
    invoke(*export)
    assert out.read_text() == first


def test_the_manuals_vnfs_are_read(monkeypatch):
    monkeypatch.chdir(EXAMPLE)
    vnfs = yaml.safe_load(re.search(r"```yaml\n(.*?)```", (ROOT / "docs/kubernetes.md").read_text(), re.DOTALL)[1])
    upf, firewall = vnfpp.load_services([service("s", *vnfs)]).to_dict()["services"][0]["vnfs"]
    assert upf["size"] == {"cpu": 8, "hugepages_1gi": "8 GiB", VF: 2, "memory": "16640 MiB"}
    assert firewall["tolerations"] == [
        {"key": "dedicated", "operator": "Equal", "value": "edge", "effect": "NoSchedule"}
    ]


def test_a_stored_plan_is_exported_under_the_same_names(tmp_path):
    """Other names would replace every pod of a running cluster."""
    stored = ROOT / "tests/data/format-3/kubernetes"
    waves = vnfpp.save_manifests(stored / "plan", tmp_path / "plan.yaml")
    assert len(waves) == 2
    assert [own for own in read(tmp_path / "plan.yaml") if own["kind"] != "Service"] == read(stored / "plan.yaml")
    require_valid(read(waves[0])[:3])


def test_any_name_gives_valid_distinct_names_and_stays_text(export):
    services = [service(name, vnf(name), vnf(name), vnf()) for name in AWKWARD_NAMES]
    nodes = [node("0123", cpu="100"), node("a.example." + "b" * 200, cpu="100")]
    _, out, _ = export(services, nodes)
    found = deployments(out)
    assert len(found) == 3 * len(AWKWARD_NAMES)
    assert all(re.fullmatch(DNS_LABEL, name) for name in found)
    labels = [own["metadata"]["labels"] for own in found.values()]
    assert all(re.fullmatch(LABEL_VALUE, value) for own in labels for value in own.values())
    assert len({own["vnfpp/service"] for own in labels}) == len(AWKWARD_NAMES)
    assert {own[:2] for own in replicas(out)} == {(name, own) for name in AWKWARD_NAMES for own in (name, "")}
    assert chains(out).keys() == set(AWKWARD_NAMES)
    assert not re.search(r"(?m)(: |- )(y|1e3|0o17|0123)$", out.read_text())  # text to PyYAML, but not to kubectl
    assert export(services, nodes, pods_of(out))[0].starts == 0


def test_all_else_in_a_workload_is_kept(export, write):
    write(
        "w.yaml",
        """
        apiVersion: apps/v1
        kind: Deployment
        metadata:
          name: old
          namespace: core
          uid: x
          labels: {team: a}
          annotations: {deployment.kubernetes.io/revision: "3"}
        status: {replicas: 9}
        spec:
          replicas: 9
          minReadySeconds: 5
          strategy: {type: Recreate}
          selector: {matchLabels: {app: a}}
          template:
            metadata: {creationTimestamp: null, labels: {app: a, day: 2026-12-24}}
            spec:
              hostNetwork: yes
              tolerations: [{key: a, operator: Exists}]
              volumes: [{name: v, configMap: {name: c, defaultMode: 0644}}]
              containers:
                - {name: c, image: i, args: ["80", "no", 1:30], resources: {requests: {cpu: 0.5}}}
        """,
    )
    plan, out, _ = export([service("s", {"workload": "w.yaml", "rate": 9, "tolerations": "b=c"})], [node("a")])
    require_valid(objects := read(out))
    assert [own["metadata"].get("namespace") for own in objects] == [None, "core", "core"]
    metadata, spec = objects[1]["metadata"], objects[1]["spec"]
    assert metadata["labels"]["team"] == "a"
    assert "revision" not in str(metadata)
    assert (spec["replicas"], spec["minReadySeconds"], spec["strategy"]) == (plan.replicas, 5, {"type": "Recreate"})
    assert spec["template"]["metadata"]["labels"].items() >= {("app", "a"), ("day", "2026-12-24")}
    assert spec["template"]["spec"] | {"affinity": None} == {
        "hostNetwork": True,
        "tolerations": [{"key": "a", "operator": "Exists"}, {"key": "b", "operator": "Equal", "value": "c"}],
        "volumes": [{"name": "v", "configMap": {"name": "c", "defaultMode": 420}}],
        "containers": [
            {"name": "c", "image": "i", "args": ["80", "no", "1:30"], "resources": {"requests": {"cpu": 0.5}}}
        ],
        "affinity": None,
    }


def test_each_term_of_an_affinity_names_the_node(export, write):
    write("w.json", pod(**affinity([("zone", "In", "a")], [("zone", "Exists")])))
    _, out, _ = export(
        [service("s", {"name": "f", "workload": "w.json", "rate": 9})], [node("a"), node("b", {"zone": "b"})]
    )
    assert replicas(out) == {("s", "f", "b"): 1}
    assert out.read_text().count("key: zone") == 2


def test_an_image_asks_for_its_size_by_kubernetes_names(export, caplog):
    size = {"cpu": "1500m", "memory": "1 GB", "Hugepages 1Gi": "2Gi", "vf": 2, "watts": 5, "pods": 1}
    nodes = [node("a", {"watts": "9"}, **{"hugepages-1Gi": "4Gi", VF: "8"})]
    _, out, _ = export([service("s", vnf(size=size))], nodes, reading=[f"vf={VF}"])
    exact = {"cpu": "1500m", "memory": "1000000000", "hugepages-1Gi": "2Gi", VF: "2"}
    resources = {"requests": exact, "limits": exact}
    assert pods_of(out)[0]["spec"]["containers"] == [{"name": "vnf", "image": "example/any", "resources": resources}]
    assert "no pod asks for them: watts" in caplog.text


@pytest.mark.parametrize(
    ("own", "server", "message"),
    [
        (vnf(image=None), "a", "VNF 'vnf1': it has no workload and no image"),
        (vnf(cpu="0.5m"), "a", "cpu only in multiples of 1m"),
        (vnf(size={VF: 0.5}), "a", f"{VF} only in multiples of 1"),
        (vnf(size={"cpu": 1, "hugepages-1Gi": "512Mi"}), "a", "only in multiples of 1Gi"),
        (vnf(size={"hugepages-1Gi": "1Gi"}), "a", "only beside cpu or memory"),
        (vnf(size={"memory": 4}), "a", "memory has no unit"),
        (vnf(), "Rack 1", "no Kubernetes node can have these servers' names: 'Rack 1'"),
    ],
)
def test_what_kubernetes_would_refuse_or_misread_is_not_exported(own, server, message, write, tmp_path):
    network = vnfpp.load_network(write("nodes.csv", f"name,cpu,memory,hugepages-1Gi,{VF}\n{server},8,8,8Gi,8\n"))
    plan = vnfpp.plan(vnfpp.Problem(network, vnfpp.load_services([service("s", own)])), **QUICK)
    with pytest.raises(vnfpp.InputError, match=message):
        vnfpp.save_manifests(plan, tmp_path / "plan.yaml")
    assert [path.name for path in tmp_path.iterdir()] == ["nodes.csv"]


def test_a_new_vnf_in_front_touches_no_other_deployment(export):
    nodes, chain = [node("a"), node("b")], [vnf("fw"), vnf(), vnf("fw")]
    _, out, _ = export([service("s", *chain)], nodes)
    before = deployments(out)
    plan, out, waves = export([service("s", vnf("new"), *chain)], nodes, pods_of(out))
    assert (plan.starts, plan.stops) == (1, 0)
    assert ['"up":true' in own.read_text() for own in (*waves, out)] == [False, True]
    assert {name: own for name, own in deployments(out).items() if "new" not in name} == before


def test_waves_start_before_they_stop_and_replace_earlier_ones(export, tmp_path):
    nodes = [node(name, cpu="4") for name in "abc"]

    def services(x, y, *more):
        return [service("s", vnf("x", 4, where={"id": x}), vnf("y", 4, where={"id": y})), *more]

    _, out, _ = export(services("a", "b", service("old", vnf("z", where={"id": "c"}))), nodes)
    _, out, waves = export(services("b", "c"), nodes, pods_of(out))
    states = [sorted(f"{own}{server}" for _, own, server in replicas(wave)) for wave in waves]
    assert states == [["xa", "yb"], ["xa", "yb", "yc"], ["xa", "yc"], ["xa", "xb", "yc"], ["xb", "yc"]]
    assert [re.search(r"# Pods after it: (\d+)", wave.read_text())[1] for wave in waves] == list("23232")
    assert [chains(wave)["s"] for wave in waves] == [[["a"], ["b"]]] * 2 + [[["a"], ["c"]]] * 2 + [[["b"], ["c"]]]
    (emptied,) = (own for own in deployments(waves[0]).values() if not own["spec"]["replicas"])
    assert (emptied["metadata"]["labels"]["vnfpp/service"], emptied["metadata"]["namespace"]) == ("old", "default")
    require_valid([emptied])
    assert (len(deployments(out)), replicas(out)) == (2, replicas(waves[-1]))

    assert export(services("b", "c"), nodes, pods_of(out))[2] == []
    assert not (tmp_path / "plan-waves").exists()


def test_a_replaced_vnf_is_left_alone_until_its_successor_runs(export):
    nodes = [node("a"), node("b")]
    _, out, _ = export([service("s", vnf("old", where={"id": "a"}))], nodes)
    _, _, waves = export([service("s", vnf("new", where={"id": "b"}))], nodes, pods_of(out))
    counts = [{name[:5]: own["spec"]["replicas"] for name, own in deployments(wave).items()} for wave in waves]
    assert counts == [{"s-new": 1}, {"s-new": 1, "s-old": 0}]
    assert "# Pods after it: 2" in waves[0].read_text()
    assert ['"up":true' in wave.read_text() for wave in waves] == [False, True]


@pytest.mark.parametrize(("room", "actions"), [("4", ["start", "stop"]), ("3", ["stop", "start"])])
def test_pods_tell_whether_a_successor_has_room_beside_the_vnf_that_it_replaces(room, actions, export):
    _, out, _ = export([service("s", vnf("old"))], [node("a", cpu=room)])
    assert (
        export([service("s", vnf("new"))], [node("a", cpu=room)], pods_of(out))[0].steps["action"].tolist() == actions
    )


def test_pods_grow_after_room_is_made_and_shrink_before_it_is_taken(export):
    nodes = [node("a", cpu="4"), node("b", cpu="3")]

    def steps(cpu, replicas, pods, **keys):
        own = vnf("f", cpu, min_replicas=replicas, max_replicas=replicas, **keys)
        plan, out, _ = export([service("s", own)], nodes, pods)
        return " ".join(plan.steps["action"] + plan.steps["server"]), pods_of(out)

    _, pods = steps(2, 2, [], where={"id": "a"})
    assert steps(3, 2, pods)[0] == "startb stopa stopa starta"
    assert steps(1, 4, pods, where={"id": "a"})[0] == "stopa starta starta stopa starta starta"


def test_a_namespace_that_is_left_is_still_pruned(export, write):
    def services(**namespaces):
        for name, namespace in namespaces.items():
            write(f"{name}.json", pod() | {"metadata": {"name": "p", "namespace": namespace}})
        return [service(name, {"workload": f"{name}.json", "rate": 9}) for name in namespaces]

    _, out, _ = export(services(data="core", voice="ims", web="dmz"), [node("a")])
    _, out, waves = export(services(data="core", web="edge"), [node("a")], pods_of(out))
    maps = [own["metadata"].get("namespace") for own in read(out) if own["kind"] == "ConfigMap"]
    assert maps == [None, "dmz", "ims"]
    last = {own["metadata"]["namespace"]: own["spec"]["replicas"] for own in deployments(waves[-1]).values()}
    assert last == {"core": 1, "dmz": 0, "edge": 1, "ims": 0}
    require_valid(read(out)[1:2])


def test_a_vnf_that_gains_or_loses_its_name_is_replaced_by_steps_or_with_a_warning(export, caplog):
    for old, new in (("f", None), (None, "f")):
        plan, out, _ = export([service("s", vnf(old))], [node("a")])
        assert export([service("s", vnf(new))], [node("a")], pods_of(out), previous=plan.placement)[0].starts == 1
        caplog.clear()
        assert export([service("s", vnf(new))], [node("a")], previous=plan.placement)[0].starts == 0
        assert "have gained or lost a name" in caplog.text


def test_an_update_never_needs_room_for_one_more_pod(export, write, caplog):
    usual = {"type": "RollingUpdate", "rollingUpdate": {"maxSurge": "25%", "maxUnavailable": "25%"}}
    write("w.json", {"kind": "Deployment", "spec": {"strategy": usual, "template": {"spec": pod()["spec"]}}})
    _, out, _ = export([service("s", {"workload": "w.json", "rate": 9})], [node("a")])
    assert read(out)[1]["spec"]["strategy"]["rollingUpdate"] == {"maxSurge": 0, "maxUnavailable": 1}
    assert "sets maxSurge to 0" in caplog.text


def test_pods_say_what_runs_and_from_says_in_which_order(export, caplog):
    nodes = [node(name, cpu="2") for name in "abcd"]
    services = [service("s", vnf("f", min_replicas=3, max_replicas=3))]
    previous = {"replicas": {"s": [["c", "a", "b"]]}, "vnfs": {"s": ["f"]}}
    _, out, _ = export(services, nodes, previous=previous)
    pods = pods_of(out)
    assert chains(export(services, nodes, pods, previous=previous)[1]) == {"s": [["c", "a", "b"]]}
    assert chains(export(services, nodes, pods)[1]) == {"s": [["a", "b", "c"]]}
    del pods[0]["spec"]["nodeName"]
    assert export(services, nodes, pods, previous=previous)[0].starts == 1
    for words in ("wait for their nodes", "not all as --from has them"):
        assert words in caplog.text
    pods[1]["spec"]["containers"] = [container(cpu="2"), container("mesh", cpu="100m")]
    with pytest.raises(vnfpp.InputError, match="more than their VNF's size: cpu for f of s"):
        export(services, nodes, pods, previous=previous)


def test_many_chains_fill_several_config_maps(export, monkeypatch):
    monkeypatch.setattr(manifests, "_MOST_CHAIN_BYTES", 400)
    _, out, _ = export([service(f"s{k}", vnf(cpu=1)) for k in range(5)], [node("a")])
    assert [own["metadata"]["name"] for own in read(out)[:3]] == ["vnfpp-chains", "vnfpp-chains-2", "vnfpp-chains-3"]
    assert len(chains(out)) == 5


def test_an_export_overwrites_nothing_of_the_users(export, write, tmp_path):
    plan, out, _ = export([service("s", vnf())], [node("a")])
    with pytest.raises(vnfpp.InputError, match="is no earlier export"):
        vnfpp.save_manifests(plan, write("mine.yaml", "a: b"))
    (tmp_path / "plan-waves").mkdir()
    with pytest.raises(vnfpp.InputError, match="yaml: vnfpp did not write this"):
        vnfpp.save_manifests(plan, write("plan-waves/01.yaml", "a: b").parent.with_name(out.name))
    assert (tmp_path / "mine.yaml").read_text() == (tmp_path / "plan-waves/01.yaml").read_text() == "a: b"
    with pytest.raises(vnfpp.InputError, match="no VNF of this plan has a workload or an image"):
        vnfpp.save_manifests(next((ROOT / "tests/data/format-2").rglob("plan.json")).parent, tmp_path / "old.yaml")
