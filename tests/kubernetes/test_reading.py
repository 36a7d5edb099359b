"""Files are read by Kubernetes' rules. test_cluster.py puts the same cases to the scheduler."""

import gzip
import json

import networkx as nx
import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from support.kubernetes_objects import CHOICES, GI, NODES, REQUESTS, VF, affinity, container, listing, node, pod

import vnfpp
from vnfpp.kubernetes import objects
from vnfpp.kubernetes.quantities import as_quantity_text, thousandths
from vnfpp.kubernetes.requests import effective_request


def services(*vnfs, **keys):
    return [{"name": "s", "rate": 1, "max_latency": 1, "vnfs": [{"rate": 100} | vnf for vnf in vnfs]} | keys]


@pytest.fixture
def problem(write):
    def problem(nodes, /, *vnfs, pods=None, **reading):
        pods = None if pods is None else write("pods.json", listing(pods))
        network = vnfpp.load_network(write("nodes.json", listing(nodes)), pods=pods, **reading)
        vnfs = [{"workload": write(f"w{j}.json", own).name} if "kind" in own else own for j, own in enumerate(vnfs)]
        return vnfpp.Problem(network, vnfpp.load_services(write("services.json", services(*vnfs))))

    return problem


def room(problem):
    return dict(zip(problem.services.requirements.resources, problem.capacities.T.tolist(), strict=True))


def test_quantities_are_exact_and_round_up():
    texts = {"1": 1000, "+.5": 500, "5.": 5000, "100m": 100, "0.1m": 1, "1n": 1, "1k": 10**6, "1e3": 10**6}
    texts |= {"1E3": 10**6, "1E": 10**21, "12e-1": 1200, "1.5Ki": 1536000, "7Ei": 7000 * 2**60, "0": 0}
    assert {own: thousandths(own) for own in texts} == texts
    for wrong in ("", "1K", "1ki", "1 Gi", "1GB", "1,000", "-1", "1e", "m", "1e3Ki", "0x10", "1e999", "nan"):
        with pytest.raises(ValueError, match="no quantity"):
            thousandths(wrong)


@given(st.integers(0, 2**20), st.sampled_from([1, 1000, 1024000, 1000 * GI]), st.sampled_from(["cpu", "memory"]))
def test_a_quantity_is_read_as_it_was_written(count, factor, resource):
    assert thousandths(as_quantity_text(resource, count * factor)) == count * factor


@pytest.mark.parametrize("case", REQUESTS)
def test_a_pods_request_is_the_schedulers(case):
    own, request = REQUESTS[case]
    assert effective_request(own["spec"]) == {key: n if key == "cpu" else 1000 * n for key, n in request.items()}


@pytest.mark.parametrize(("spec", "allowed"), CHOICES)
def test_a_workload_may_use_the_nodes_that_the_scheduler_would(spec, allowed, problem, tmp_path):
    own = problem(NODES, pod(**spec))
    vnfpp.save_instance(own, tmp_path / "saved")
    for each in (own, vnfpp.load_instance(tmp_path / "saved")):
        assert {each.network.label(x) for x in np.flatnonzero(each.zones.allowed[0])} == set(allowed.split())


def test_taints_keep_out_a_vnf_that_says_nothing_of_them(problem):
    nodes = [node("a", taints=[("gpu", "t4", "NoSchedule")]), node("b", taints=[("spot", "", "NoExecute")])]
    bare = problem(nodes, {"size": {"cpu": 1}})
    assert vnfpp.evaluate(bare, {"replicas": {"s": [["a"]]}}).broken == [
        "vnf1 of s runs on a, and does not tolerate its taint gpu=t4:NoSchedule."
    ]
    with pytest.raises(vnfpp.NoPlan, match=r"only taints that it tolerates\. Change `tolerations`"):
        vnfpp.plan(bare)
    with pytest.raises(vnfpp.InputError, match="cannot keep them off the nodes that have taints"):
        vnfpp.solve(bare)
    for_a_while = [{"key": "spot", "effect": "NoExecute", "tolerationSeconds": 300}]
    for tolerations, allowed in (("gpu", [1, 0]), ("gpu=a100|spot:NoExecute", [0, 1]), (for_a_while, [0, 0])):
        assert problem(nodes, {"size": {"cpu": 1}, "tolerations": tolerations}).zones.allowed.tolist() == [allowed]


def test_the_taint_of_a_cordon_lets_replicas_stay(problem):
    nodes = [node("a", taints=[("node.kubernetes.io/unschedulable", "", "NoSchedule")], cordoned=True), node("b")]
    own = problem(nodes, {"size": {"cpu": 1}})
    assert vnfpp.plan(own, previous={"replicas": {"s": [["a"]]}}).starts == 0
    assert vnfpp.plan(own).placement.replicas == {"s": [["b"]]}


def test_every_replica_takes_one_of_a_nodes_pods(problem):
    nodes, small = [node("a", pods="3"), node("b", pods="2")], {"size": {"cpu": "1m"}, "min_replicas": 4}
    plan = vnfpp.plan(problem(nodes, small, pods=[pod(nodeName="a")]))
    assert sorted(plan.placement.replicas["s"][0]) == ["a", "a", "b", "b"]
    with pytest.raises(vnfpp.NoPlan, match="pods"):
        vnfpp.plan(problem(nodes, small, pods=[pod(nodeName="a")] * 2))
    assert list(room(problem(nodes, {"size": {"cpu": 4}}))) == ["cpu"]


def test_other_pods_are_taken_off_their_nodes(problem, caplog):
    def on(name, cpu, **status):
        return pod("p", [container(cpu=cpu, memory="1Gi", limits={VF: 1})], nodeName=name) | {"status": status}

    leaving = on("a", "250m", phase="Running")
    leaving["metadata"] |= {
        "deletionTimestamp": "now",
        "labels": {"app.kubernetes.io/managed-by": "vnfpp", "vnfpp/service": "s"},
    }
    shrinking = on("b", "1", containerStatuses=[{"name": "main", "resources": {"requests": {"cpu": "3"}}}])
    pods = [on("a", "1", phase="Running"), on("a", "2", phase="Pending"), leaving, shrinking, on("c", "9")]
    pods += [on("a", "4", phase="Succeeded"), on("a", "4", phase="Failed"), on("", "4"), on("gone", "1")]
    pods += [on("", "500m", nominatedNodeName="b")]
    nodes = [node(name, **{VF: "4"}) for name in "abc"]
    own = problem(nodes, {"size": {"cpu": 1, "memory": "1Gi", "vf": 1}}, pods=pods, attributes=[f"vf={VF}"])
    assert room(own) == {"cpu": [4.75e6, 4.5e6, 0], "memory": [29 * GI, 30 * GI, 31 * GI], "vf": [1e6, 2e6, 3e6]}
    assert own.network.pods == ()
    assert "pods run on these nodes, which" in caplog.text


def test_pods_are_taken_off_a_sheet_too_if_its_units_are_clear(write, caplog):
    pods = write("pods.json", listing([pod("p", [container(cpu="1500m", memory="1Gi", limits={VF: 1})], nodeName="a")]))
    sheet = write("nodes.csv", "name,cores,Memory (GiB)\na,8,16\n")
    network = vnfpp.load_network(sheet, pods=pods, attributes=["cpu=cores"])
    own = vnfpp.Problem(network, vnfpp.load_services(services({"size": {"cpu": 1, "memory": "1Gi"}})))
    assert room(own) == {"cpu": [6.5e6], "memory": [15 * GI]}
    assert f"which no node states: {VF}" in caplog.text
    with pytest.raises(vnfpp.InputError, match=r"line 2, memory: memory is a bare number here, and in bytes at .*pods"):
        vnfpp.load_network(write("nodes.csv", "name,cpu,memory\na,8,16\n"), pods=pods)


def test_a_cabling_file_takes_the_list_and_warns_of_servers_outside_the_cluster(write, caplog):
    graph = nx.star_graph(["tor", "a", "b"])
    graph.nodes["b"].update(role="server", cpu=99)
    network = vnfpp.load_network(graph, nodes=write("nodes.json", listing([node("a", {"cpu": "amd"})])))
    own = vnfpp.Problem(network, vnfpp.load_services(services({"size": {"cpu": 1}, "where": {"label_cpu": "amd"}})))
    assert room(own) == {"cpu": [8e6, 99e6], "pods": [110e6, 0]}
    assert "state no number of pods, as other nodes do, so they get no replica: b" in caplog.text


def test_an_extended_resource_may_count_things_or_bytes(problem):
    nodes = [node("a", **{"sgx.intel.com/epc": "188Mi", "nvidia.com/gpumem": "16k"})]
    own = problem(nodes, {"size": {"sgx.intel.com/epc": "10Mi", "nvidia.com/gpumem": 3000, "pods": 1}})
    assert (own.capacities // own.services.requirements.sizes).tolist() == [[5, 110, 18]]


@pytest.mark.parametrize(
    ("name", "spec"),
    [
        ("nodeName", {"nodeName": "a"}),
        *(
            (kind, {"affinity": {kind: {"requiredDuringSchedulingIgnoredDuringExecution": [{}]}}})
            for kind in ("podAffinity", "podAntiAffinity")
        ),
        ("topologySpreadConstraints", {"topologySpreadConstraints": [{"whenUnsatisfiable": "DoNotSchedule"}]}),
        ("hostPort", {"containers": [container() | {"ports": [{"containerPort": 80, "hostPort": 80}]}]}),
        ("hostNetwork", {"containers": [container() | {"ports": [{"containerPort": 80}]}], "hostNetwork": True}),
        ("persistentVolumeClaim", {"volumes": [{"name": "v", "persistentVolumeClaim": {"claimName": "c"}}]}),
        ("resourceClaims", {"resourceClaims": [{"name": "c"}]}),
        ("schedulingGates", {"schedulingGates": [{"name": "g"}]}),
        ("restartPolicy", {"restartPolicy": "Never"}),
        ("unknown key 'request'", {"containers": [container() | {"resources": {"request": {"cpu": 1}}}]}),
        ("requests, memory: '4GB' is no quantity", {"containers": [container(memory="4GB")]}),
        ("fast is true, and Kubernetes takes only text", {"nodeSelector": {"fast": True}}),
        ("operator: 'Like' is not valid", affinity([("zone", "Like", "a")])),
        ("no term that can select", affinity([])),
        ("takes no value", {"tolerations": [{"operator": "Exists", "value": "x"}]}),
        ("needs a limit that equals", {"containers": [container(**{VF: 1})]}),
        ("cpu is above its limit", {"containers": [container(cpu=2, limits={"cpu": 1})]}),
        ("no resource 'CPU'. Did you mean 'cpu'", {"containers": [container(CPU=1)]}),
        ("Did you mean 'nodeSelector'", {"nodeselector": {"a": "b"}}),
        ("Did you mean 'resources'", {"containers": [{"name": "c", "resource": {}}]}),
        ("unknown key 'required'", {"affinity": {"nodeAffinity": {"required": {}}}}),
        ("no taint can hold", {"tolerations": [{"key": "d", "value": "e;NoSchedule"}]}),
        ("initContainers is 'none'. It should be a list", {"initContainers": "none"}),
    ],
)
def test_what_a_plan_cannot_keep_is_refused_by_name(name, spec, problem):
    with pytest.raises(vnfpp.InputError, match=rf"vnfs\[0\].workload: .*w0.json: .*{name}"):
        problem(NODES, pod(**spec))


@pytest.mark.parametrize("key", ["paused", "nodeSelector"])
def test_a_deployment_that_is_paused_or_holds_its_pods_keys_is_refused(key, problem):
    with pytest.raises(vnfpp.InputError, match=key):
        problem(NODES, {"kind": "Deployment", "spec": {key: True, "template": {"spec": pod()["spec"]}}})


def test_what_would_match_nothing_in_the_cluster_is_named(problem, caplog):
    nodes = [node("a", {"tier": "edge", "always_on": "prod"}, **{VF: "1"})]
    own = problem(nodes, pod("p", [container(limits={VF.upper(): 1})], nodeSelector={"teir": "edge"}))
    assert own.network.attributes["label_always_on"][0] == "prod"
    assert "the label 'teir', which no node has. Did you mean 'tier'" in caplog.text
    with pytest.raises(vnfpp.NoPlan):
        vnfpp.plan(own, max_loss=0.1)
    assert f"the nodes have {VF}, so a pod that asks for {VF.upper()} fits none" in caplog.text
    with pytest.raises(vnfpp.InputError, match=r"unknown effect\. Did you mean 'NoSchedule'"):
        problem([node("a", taints=[("k", "", "noschedule")])], pod())


def test_a_sheet_that_agrees_with_the_list_gets_no_warning(problem, write, caplog):
    problem([node("a")], pod(), nodes=write("sheet.csv", "name,Memory (GiB)\na,32\n"))
    assert "other values" not in caplog.text


def test_one_run_names_the_faults_of_workloads_and_of_the_services(write):
    write("pod.json", pod())
    write("set.yaml", "kind: DaemonSet\n")
    vnfs = [{"workload": name} for name in ("none.yaml", "none.yaml", "set.yaml")] + [{"size": 1, "rate": -1}]
    vnfs += [{"workload": "pod.json"} | more for more in ({"size": {"CPU": 2}}, {"image": "x"})]
    with pytest.raises(vnfpp.InputError) as refusal:
        vnfpp.load_services(write("services.json", services(*vnfs)))
    words = "cannot read it", "holds DaemonSet", "asks for 1 of CPU, and size has 2", "Remove the VNF's image", "rate"
    assert [word in fault for word, fault in zip(words, refusal.value.faults, strict=True)] == [True] * 5
    with pytest.raises(vnfpp.InputError, match="Use load_services"):
        vnfpp.Services.from_dict(services({"workload": "pod.json", "size": 1}))


def test_a_table_of_services_has_the_same_keys(write, caplog):
    write("pod.yaml", yaml.safe_dump_all([pod(runtimeClassName="kata"), {"kind": "Service"}]))
    rows = "service,service_rate,vnf_rate,workload,image,size.cpu,size.ports,tolerations\n"
    rows += "s,1,100,pod.yaml,,,2,\ns,,100,,x:1,3,,a=b|c"
    vnfs = (
        {"workload": "pod.yaml", "size": {"ports": 2}},
        {"image": "x:1", "size": {"cpu": 3}, "tolerations": ["a=b", "c"]},
    )
    from_json = vnfpp.load_services(write("services.json", services(*vnfs, max_latency=None)))
    assert vnfpp.load_services(write("services.csv", rows)).to_dict() == from_json.to_dict()
    assert from_json.to_dict()["services"][0]["vnfs"][0]["size"] == {"cpu": 1, "ports": 2}
    assert "Apply the rest yourself: Service" in caplog.text
    assert "runtime class 'kata'" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_list_is_read_in_pieces_as_it_would_be_whole(encoding, write):
    items = [pod('é🙂"]}' * 3000 + str(k)) for k in range(9)]  # each lies across the end of a piece
    wholes = listing(items), items, {"kind": "PodList", "metadata": {"a": [1]}, "items": items}
    texts = [json.dumps(own, indent=indent, ensure_ascii=False) for own in wholes for indent in (None, 1)]
    for own in [*texts, "\r\n".join(map(json.dumps, items))]:
        assert list(objects.read_objects(write("pods.json", own.encode(encoding)))) == items
    mixed = json.dumps(listing(items[:8])) + json.dumps(items[8])
    assert list(objects.read_objects(write("pods.json", mixed.encode(encoding)))) == items
    assert list(objects.read_objects(write("pods.json", listing([])))) == []


def test_a_broken_list_is_refused_with_its_line(write, monkeypatch):
    nodes, whole = write("nodes.json", listing([node("a")])), json.dumps(listing([pod()] * 9), indent=1)
    lines = whole.count("\n") + 1
    for content, message in (
        (whole[:-2], f"line {lines - 1}, .*stops too early"),
        (whole[: len(whole) // 2], "not valid JSON"),
        (whole.replace('"List"', "List"), f"line {lines - 1}, column 10"),
        ("NAME READY\nweb 1/1", "not JSON. Write the file with `-o json`"),
        (gzip.compress(whole.encode()), "Unpack it"),
        ("", "empty"),
        ('{"items": ' + "[" * 10**6, "levels deep"),
        (listing([node("a")]), "item 0 is no Pod"),
        (listing([pod("p", [container(cpu="lots")])]), "pod 'p': requests, cpu: 'lots'"),
    ):
        with pytest.raises(vnfpp.InputError, match=message):
            vnfpp.load_network(nodes, pods=write("pods.json", content))
    monkeypatch.setattr(objects, "MAX_LIST_BYTES", 1000)
    with pytest.raises(vnfpp.InputError, match="larger than the limit"):
        vnfpp.load_network(nodes, pods=write("pods.json", whole))
