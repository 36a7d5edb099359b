import copy
import json

import numpy as np
import pytest
from conftest import problem_of
from hypothesis import given
from hypothesis import strategies as st
from support.random_sites import random_site

import vnfpp
from vnfpp import InputError
from vnfpp.units.display import Display, amount, bit_rate, percent
from vnfpp.units.numerals import TableMarks
from vnfpp.units.quantities import AMOUNT, LINK_RATE, NUMBER, POWER, RATE, SHARE, TIME, read_quantity, unit_of


@pytest.mark.parametrize(
    ("text", "kind", "value", "unit"),
    [
        ("2 ms", TIME, 2e-3, "s"),
        ("500us", TIME, 5e-4, "s"),
        ("13 µs", TIME, 13e-6, "s"),
        ("13 ΜS", TIME, 13e-6, "s"),
        ("0,5 NS", TIME, 5e-10, "s"),
        ("0.01%", SHARE, 1e-4, "fraction"),
        ("1.5 Mpps", RATE, 1.5e6, "pps"),
        ("160 Gbit/s", RATE, 160e9, "bit/s"),
        ("10 kb/s", RATE, 1e4, "bit/s"),
        ("1 TBPS", RATE, 1e12, "bit/s"),
        ("10 MB/s", RATE, 8e7, "bit/s"),
        ("25G", LINK_RATE, 25e9, "bit/s"),
        ("100GbE", LINK_RATE, 1e11, "bit/s"),
        ("100m", LINK_RATE, 1e8, "bit/s"),
        ("0.4 kW", POWER, 400, "W"),
        ("500m", AMOUNT, 0.5, ""),
        ("500M", AMOUNT, 5e8, "B"),
        ("32Gi", AMOUNT, 2**35, "B"),
        ("1.5 TiB", AMOUNT, 1.5 * 2**40, "B"),
        ("12 GB", AMOUNT, 12e9, "B"),
        ("16 cores", AMOUNT, 16, ""),
        ("2.5e6", NUMBER, 2.5e6, ""),
        *(
            (text, NUMBER, 1.8e6, "")
            for text in ("1,800,000", "1.800.000", "1 800 000", "1\u202f800\u202f000", "18,00,000")
        ),
        ("1.800.000,5", NUMBER, 1800000.5, ""),
        ("1,200.5 kpps", RATE, 1200500, "pps"),
    ],
)
def test_a_unit_is_converted_exactly(text, kind, value, unit):
    number = read_quantity(text, kind)
    assert (number, unit_of(number)) == (value, unit)


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        ("2 Gbit/s", TIME, "no unit of a time"),
        ("2 m", TIME, "no unit of a time"),
        ("2 ms each", TIME, "no unit of a time"),
        ("5M", RATE, "no unit of a rate"),
        ("10 GB/S", RATE, "no unit of a rate"),
        ("25GB", LINK_RATE, "no unit of a rate"),
        ("2x25G", LINK_RATE, "no unit of a rate"),
        ("300 mW", POWER, "no unit of a power"),
        ("4 furlongs", AMOUNT, "no unit of a resource"),
        ("5 ms", NUMBER, "no unit of a plain number"),
        ("1,200", NUMBER, "ambiguous.*Write 1200 or 1.2000"),
        ("1,200 kpps", RATE, "ambiguous"),
        *((text, NUMBER, "not a number") for text in ("1,80,0", "1.2.3", "10.100.200.123", "<5", "1e999", "")),
    ],
)
def test_what_is_not_understood_is_refused(text, kind, message):
    with pytest.raises(ValueError, match=message):
        read_quantity(text, kind)


@pytest.mark.parametrize(
    ("others", "delimiter", "text", "value"),
    [
        ([], ",", "1.200", 1.2),
        (["0,5"], ";", "1,200", 1.2),
        (["1,800,000"], ",", "1,200", 1200),
        (["1.800.000"], ",", "1.200", 1200),
        (["1.800.000"], ";", "1,200", 1.2),
        ([], ";", "1.200", None),
        (["2.5"], ",", "1,200", None),
        (["1,800,000", "0,5"], ";", "1,200", None),
    ],
)
def test_a_tables_other_numbers_tell_what_a_mark_means(others, delimiter, text, value):
    cell = TableMarks([*others, text], delimiter).cell(text, "")
    if value is None:
        with pytest.raises(ValueError, match="ambiguous"):
            read_quantity(cell, NUMBER)
    else:
        assert read_quantity(cell, NUMBER) == value


def test_figures_have_units_only_where_the_inputs_do():
    shown, plain = Display(True), Display(False)
    assert [shown.time(13e-6), shown.time(0.0009999), shown.power(14_140), shown.share(1e-4), shown.rate(5e6)] == [
        *("13 µs", "1 ms", "14.1 kW", "0.01%", "5 Mpps")
    ]
    assert [bit_rate(1e11), amount(2**35, "B"), amount(2_500_000, "")] == ["100 Gbit/s", "32 GiB", "2.5"]
    assert [plain.time(13e-6), plain.power(14_140.2), plain.share(1e-4)] == ["1.3e-05", "14,140", "0.0001"]


FACTORS = {
    "time": {"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9},
    "packets": {"pps": 1, "kpps": 1e3, "Mpps": 1e6},
    "bits": {"bit/s": 1, "kbps": 1e3, "Mb/s": 1e6, "Gbit/s": 1e9},
    "share": {"%": 0.01},
    "power": {"W": 1, "kW": 1e3},
    "bytes": {"Gi": 2**30, "MiB": 2**20, "kB": 1e3, "GB": 1e9},
    "count": {"m": 1e-3, "cores": 1},
}


def in_units(graph, document, rng):
    """Each number gets a unit, in its value or its key. All packets have 500 bytes, and memory was in GiB."""
    graph, document = graph.copy(), copy.deepcopy(document)

    def restate(owner, **kinds):
        for key in kinds.keys() & owner.keys():
            kind = kinds[key] if isinstance(kinds[key], str) else kinds[key][rng.integers(2)]
            unit, value = rng.choice(list(FACTORS[kind])), owner.pop(key)
            number = float(value * {"bits": 8 * 500, "bytes": 2**30}.get(kind, 1) / FACTORS[kind][unit])
            owner.update(
                [(key, f"{number!r} {unit}"), (f"{key} ({unit})", number), (f"{key} [{unit}]", number)][
                    rng.integers(3) :
                ][:1]
            )

    for _, node in graph.nodes(data=True):
        restate(node, rate="packets", busy_power="power", idle_power="power", memory="bytes", cpu="count")
    for *_, link in graph.edges(data=True):
        restate(link, rate=("packets", "bits"), delay="time")
    for service in document["services"]:
        service["packet_size"] = 500
        restate(service, rate=("packets", "bits"), max_latency="time", max_loss="share")
        for vnf in service["vnfs"]:
            restate(vnf, rate=("packets", "bits"))
            restate(vnf["size"], memory="bytes", cpu="count")
    return graph, document


@given(st.integers(0, 10_000))
def test_a_problem_in_units_scores_as_in_plain_numbers(seed):
    graph, document, replicas = random_site(seed)
    problems = problem_of(graph, document), problem_of(*in_units(graph, document, np.random.default_rng(seed)))
    plain, converted = (vnfpp.evaluate(problem, {"replicas": replicas}) for problem in problems)
    assert converted.energy == pytest.approx(plain.energy, rel=1e-9)
    for table, columns in (
        ("services", ["latency", "loss", "max_latency", "max_loss"]),
        ("queues", ["arrival", "rate"]),
    ):
        a, b = (np.sort(getattr(report, table)[columns].to_numpy(), axis=0) for report in (plain, converted))
        assert b == pytest.approx(a, rel=1e-9, abs=1e-15, nan_ok=True)
    assert len(converted.broken) == len(plain.broken)
    fill = [problem.services.requirements.sizes / problem.capacities.max(axis=0) for problem in problems]
    assert fill[1] == pytest.approx(fill[0], rel=1e-9)


def star(link=None, **server):
    nodes = [{"id": "a", "role": "server", "cpu": 8} | server, {"id": "sw"}]
    return {"nodes": nodes, "links": [{"source": "a", "target": "sw"} | (link or {})]}


def chain(name="s", vnf=None, **keys):
    return {"name": name, "rate": 1, "vnfs": [{"size": {"cpu": 1}, "rate": 9} | (vnf or {})]} | keys


@pytest.mark.parametrize(
    ("network", "services", "message"),
    [
        (star(memory="16 GiB"), [chain(vnf={"size": {"memory": 8}})], "memory is a bare number here, and in bytes at"),
        (star(memory=16), [chain(vnf={"size": {"memory": "8Gi"}})], "memory is in bytes here, and a bare number at"),
        (star(), [chain(vnf={"size": "8Gi"})], "capacity is in bytes here"),
        (star(), [chain(vnf={"size": {"cpu": "1 GB"}}), chain("t")], "service 't'.*cpu is a bare number here"),
        (star(**{"gpu (A100)": 2}), [chain(vnf={"size": {"gpu": 1}})], "'A100' in its header is no unit"),
        (star(memory="16 GiB"), [chain(vnf={"where": {"memory": {"min": 8}}})], "memory is a bare number here"),
        (star(rate="10 Gbit/s"), [chain()], "no unit of a packet rate"),
        (star({"delay (km)": 3}), [chain()], "'km' in its header is no unit of a time"),
        (star(), [chain(rate="1 Gbit/s")], r"services\[0\].rate: a rate in bits needs the service's packet_size"),
        (star(), [chain(vnf={"rate": "1 Gbit/s"})], r"vnfs\[0\].rate: a rate in bits needs"),
        (star(), [chain(vnf={"queue": "64 KiB"})], "no unit of a count"),
        (star(), [chain(**{"max_latency": 1, "max_latency (ms)": 2})], "max_latency is given twice"),
        (star({"rate": "10G"}), [chain(packet_size=64), chain("t")], "these services have no packet_size: t"),
    ],
)
def test_a_unit_that_cannot_be_used_is_refused(network, services, message, write):
    with pytest.raises(InputError, match=message):
        vnfpp.Problem(vnfpp.load_network(write("n.json", network)), vnfpp.load_services({"services": services}))


def test_rates_in_bits_are_left_out_with_a_warning_if_no_service_has_a_packet_size(write, caplog):
    problem = problem_of(write("n.json", star({"rate": "10G"})), {"services": [chain()]})
    assert problem.network.links is None
    assert "ignored where they are in bits, as no service has a packet_size" in caplog.text


@pytest.mark.parametrize(
    ("header", "cell", "renaming", "rate"),
    [
        ("Speed", "25G", "link.rate=speed", "25e9 bit/s"),
        ("Speed (Mbps)", "100", "link.rate=speed", "1e8 bit/s"),
        ("Speed", "100", "link.rate=speed*1Mbit/s", "1e8 bit/s"),
        ("Speed", "100", "link.rate (Mbps)=speed", "1e8 bit/s"),
        ("Speed (Mbps)", "100", "link.rate=speed*83", "8300"),
    ],
)
def test_attribute_keeps_a_unit_unless_a_factor_takes_its_place(header, cell, renaming, rate, write, caplog):
    network = vnfpp.load_network(write("n.csv", f"from,to,{header}\na,b,{cell}\n"), servers="all", attributes=renaming)
    assert (network.links["rate"][0], network.counts_bits) == (float(rate.split()[0]), "bit" in rate)
    assert ("takes the place of the unit 'Mbps'" in caplog.text) == (rate == "8300")


@pytest.mark.parametrize("header", ["max_latency (ms)", "Max Latency [MS]", "max_latency_ms", "max latency in ms"])
def test_a_column_has_its_unit_in_any_form(header, write):
    text = f"service,service_rate (kpps),{header},max loss %,size,vnf_rate\n"
    text += 'a,"1,800,000",2,0.1,1,2 Gpps\nb,1,500 us,1,1,9\n'
    a, b = vnfpp.load_services(write("s.csv", text)).to_dict()["services"]
    assert (a["rate"], a["max_latency"], a["max_loss"], a["vnfs"][0]["rate"]) == (1.8e9, 2e-3, 1e-3, 2e9)
    assert b["max_latency"] == 5e-4


def test_yaml_and_flags_take_grouped_digits_and_units(write):
    services = vnfpp.load_services(write("s.yaml", "- {name: a, rate: 1,000,000, vnfs: [{size: 1, rate: 1 800 000}]}"))
    (service,) = services.filled_in(max_latency="2ms", max_loss="0.1 %").to_dict()["services"]
    assert [service[key] for key in ("rate", "max_latency", "max_loss")] == [1e6, 2e-3, 1e-3]
    assert service["vnfs"][0]["rate"] == 1.8e6


def test_a_saved_problem_keeps_its_units_and_rules(write, tmp_path):
    nodes = write("nodes.csv", "name,always_on,capacity (GiB)\na,,16\nsw,yes,\n")
    network = vnfpp.load_network(write("n.json", star({"rate": "1 Mbit/s"})), nodes=nodes)
    services = [chain(packet_size=900, rate=90, ingress=["sw", "a"], egress="sw", vnf={"size": "1.5Gi", "rate": 200})]
    problem = vnfpp.Problem(network, vnfpp.load_services({"services": services}))
    vnfpp.save_instance(problem, tmp_path / "instance")
    vnfpp.save_result(vnfpp.solve(problem, evaluations=50), tmp_path / "result")
    for folder in ("instance", "result"):
        again = vnfpp.load_instance(tmp_path / folder)
        assert (again.network.fingerprint, again.resource_units) == (network.fingerprint, ["B"])
        assert again.services.to_dict() == problem.services.with_queues(20).to_dict()
        assert json.loads((tmp_path / folder / "services.json").read_text())["format_version"] == 3


def test_a_figure_with_more_digits_than_are_asked_for_has_no_exponent():
    assert [percent(share, 2) for share in (0.625, 0.999, 6.25, 62.5)] == ["62%", "100%", "625%", "6,250%"]
