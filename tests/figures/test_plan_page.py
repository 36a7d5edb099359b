"""The plan's page. The tests that need a browser run with `make test-browser`."""

import re
import shutil
from functools import cache

import networkx as nx
import pytest
from conftest import problem_of
from support import fleets
from support.planted import planted

import vnfpp
from vnfpp.figures.plan_page.page import plan_page
from vnfpp.figures.plan_page.site_map import SiteMap
from vnfpp.units.display import Display

MARKUP = '</script><img src=x onerror="window.hit=1">\'&'
SERVICE, SERVER = f"svc{MARKUP}", f"srv{MARKUP}"


@cache
def hostile():
    """With markup in every kind of name, a very long name, and something to buy."""
    graph, document = fleets.data_centre(3, 4, uplink=2e6), fleets.workload(20, ingress="gateway", top=3e6)
    for data in graph.nodes.values():
        data |= {"rack": data["rack"] + MARKUP} if "rack" in data else {}
    graph.nodes["r1s0"]["cost"] = 5000
    document["services"][0] |= {"name": SERVICE, "rate": 1e4}
    document["services"][1]["name"] = "w" * 150
    document["services"][0]["vnfs"][0] |= {"name": MARKUP, "where": {"id": SERVER}}
    problem = problem_of(nx.relabel_nodes(graph, {"r1s0": SERVER, "spine0": MARKUP}), document)
    return vnfpp.plan(problem, minimise="cost", effort=0.05)


@cache
def large():
    return vnfpp.plan(problem_of(fleets.data_centre(100, 20), fleets.workload(1000)), effort=0.01)


def test_names_stay_text_and_nothing_is_fetched():
    page = plan_page(hostile())
    assert page.count("<script>") == page.count("</script>") == 1
    assert not re.search(r"<img|<link|url\(|https?:", page)
    assert "&lt;img" in page


def test_it_has_no_powers_of_ten_and_marks_just_the_services_with_little_headroom():
    page, tight = plan_page(large()), (large().services["headroom"] < 0.1).sum()
    assert not re.search(r"\de-\d", page)
    assert page.count("⚠") == tight > 0
    assert "--scale 1.1" in page


def test_the_margin_that_it_offers_clears_the_marks():
    problem = problem_of(fleets.data_centre(4, 12), fleets.workload(30))
    pages = [plan_page(vnfpp.plan(problem, scale=scale, effort=0.05)) for scale in (1, 1.1)]
    assert [("⚠" in page, 'id="margin"' in page) for page in pages] == [(True, True), (False, False)]


def test_the_picture_has_the_loads_and_paths_that_the_routes_give():
    graph, vnf = fleets.data_centre(3, 2, uplink=1e6), {"size": {"cpu": 1}, "rate": 1e8}
    services = [{"name": name, "rate": 2e6, "ingress": "gateway", "vnfs": [vnf, vnf]} for name in "ab"]
    replicas = {"a": [["r0s0"], ["r0s1"]], "b": [["r0s0"], ["r1s0", "r0s0"]]}
    problem = problem_of(graph, services)
    site = SiteMap(problem, vnfpp.evaluate(problem, {"replicas": replicas})._state, Display(True))
    lines = {(line.a.name, line.b.name): line for line in site.lines}
    ends = [{tuple(sorted(list(lines)[k])) for k in site.path(service)[0]} for service in range(2)]
    text = {tuple(sorted(names)): line.text.partition(": ")[2] for names, line in lines.items()}
    assert text["gateway", "spine2"] == "1 Mpps in all"
    assert (text["leaf1", "spine2"][-9:], text["leaf2", "spine2"]) == ("of 1 Mpps", "no traffic")
    assert ends[1] - ends[0] == {("leaf1", "r1"), *(("leaf1", f"spine{k}") for k in range(4))}
    assert len(ends[0]) == 9
    assert [problem.network.label(server) for server in site.path(1)[1]] == ["r0s0", "r1s0"]


@pytest.mark.parametrize(("network", "in_tiers"), [("fat_tree:8", True), ("dcell:3", False), ("wide area", False)])
def test_any_network_is_drawn_inside_the_picture_with_no_two_boxes_in_one_place(network, in_tiers):
    if network == "wide area":
        known = planted(network, 1)
        problem, placement = known.problem, {"replicas": known.replicas}
    else:
        problem = vnfpp.generate_problem(vnfpp.load_network(network))
        placement = vnfpp.solve(problem, "initial").placement(0)
    site = SiteMap(problem, vnfpp.evaluate(problem, placement)._state, Display(True))
    assert (site.in_tiers, site.left_out) == (in_tiers, 0)
    assert all(0 < box.x < 1 and 0 < box.y < site.height for box in site.boxes)
    assert len({(round(box.x, 3), round(box.y)) for box in site.boxes}) == len(site.boxes)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(params=[390, 1280])
def open_page(request, browser, tmp_path):
    """Afterwards: no script failed, no markup ran, nothing was fetched, and nothing sticks out of the screen."""
    page, trouble = browser.new_page(viewport={"width": request.param, "height": 800}), []
    page.on("pageerror", trouble.append)
    page.on("request", lambda sent: sent.url.endswith("report.html") or trouble.append(sent.url))

    def open_page(plan):
        vnfpp.save_plan(plan, tmp_path / "out")
        page.goto((tmp_path / "out/report.html").as_uri())
        return page

    yield open_page
    assert trouble == []
    assert page.evaluate("[window.hit, document.documentElement.scrollWidth]") == [None, request.param]


@pytest.mark.browser
def test_a_service_is_found_and_its_path_is_picked_out(open_page):
    page = open_page(hostile())
    assert SERVER in page.inner_text("#purchases")
    page.fill("#search", SERVICE.upper())
    row = page.locator("#services tbody tr:visible")
    assert row.locator(".name").all_inner_texts() == [SERVICE]
    assert [cell.is_visible() for cell in row.locator("td").all()] == [True] * 5
    hosts = {server for stage in hostile().placement.replicas[SERVICE] for server in stage}
    assert set(page.locator("#racks th.name:visible").all_inner_texts()) == hosts
    row.get_by_role("button").click()
    assert set(page.locator(".server.on-path").all_text_contents()) == hosts
    assert 0 < page.locator("line.on-path").count() < page.locator("line").count()
    assert SERVER in page.inner_text("#path")
    page.select_option("#choice", "")
    page.fill("#search", "")
    assert (page.locator(".on-path").count(), row.count()) == (0, 15)
    page.evaluate("document.querySelectorAll('details').forEach(own => own.open = true)")


@pytest.mark.browser
def test_a_large_site_is_short_and_any_server_can_be_found(open_page):
    page = open_page(large())
    assert page.evaluate("document.documentElement.scrollHeight") < 9 * 800
    used = {server for stages in large().placement.replicas.values() for stage in stages for server in stage}
    unused = next(name for rack in range(99, 0, -1) if (name := f"r{rack}s19") not in used)
    for name in (max(own for own in used if len(own) == 6), unused):
        page.fill("#search", name)
        assert page.locator("#racks [data-find]:visible").count() == 1
        assert page.inner_text("#found") == "Found 0 services and 1 server."
    page.fill("#search", "")
    page.locator("#services .unfold").click()
    assert page.locator("#services tbody tr:visible").count() == 1000
