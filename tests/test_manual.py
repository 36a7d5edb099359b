"""The defaults that the manual states are the ones that a user gets."""

import re
from functools import reduce

import pandas as pd
import pytest
import yaml
from conftest import ROOT

import vnfpp
from vnfpp.experiments.config.files import read_config
from vnfpp.experiments.config.schema import load_config
from vnfpp.experiments.verdicts.judge import DIFFERS
from vnfpp.experiments.verdicts.outcomes import JUDGED, counted, outcome

PAGE = (ROOT / "docs/config.md").read_text()
DEFAULTS = read_config(ROOT / "config/config.yaml").model_dump(mode="json")
IN_WORDS = {"questions", "rq3.algorithms", "rq3.against", "rq4.models"}


def rows(page, heading):
    """Of the first table after it."""
    table = re.search(r"(?m)(^\|.*\n)+", page.partition(heading)[2])[0]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:]]


def value_of(key, config=DEFAULTS):
    return reduce(dict.get, key.split("."), config)


def wrong_in_grid(page):
    wrong = []
    for names, cell, _ in rows(page, "## The grid"):
        keys = re.findall(r"`(.+?)`", names)
        if keys[0] in IN_WORDS:
            continue
        actual = [value_of(key) for key in keys]
        stated = yaml.safe_load(f"[{cell.replace('`', '')}]")
        if stated not in (actual, actual[0]) and (stated or any(actual)):
            wrong += keys
    return wrong


def test_the_grids_defaults():
    assert wrong_in_grid(PAGE) == []
    assert wrong_in_grid(PAGE.replace("| `seeds` | 10 |", "| `seeds` | 30 |")) == ["seeds"]
    config = read_config(ROOT / "config/config.yaml")
    assert (len(config.questions), len(config.rq4.models), config.marked_against) == (5, 7, "epoch")
    racers = next(cell for key, cell, _ in rows(PAGE, "## The grid") if key == "`rq3.algorithms`")
    assert [name for name in re.findall(r"`(\w+)`", racers) if name != "algorithms"] == list(config.ranked)


def test_the_defaults_of_the_workflow_as_a_module():
    config = load_config({"scales": [500]}).model_dump(mode="json")
    stated = re.search(r"`(\S+)`, `(\S+)` and `(\S+)` default to the (\d+), (\d+) and (\d+)", PAGE).groups()
    assert [value_of(key, config) for key in stated[:3]] == list(map(int, stated[3:]))


def test_the_settings_defaults():
    stated = {
        f"{section.strip('`')}.{key}": yaml.safe_load(value)
        for section, cell in rows(PAGE, "## Settings")
        for key, value in re.findall(r"`(\w+)` `?([\d.]*\d|true|false|(?<=`)[a-z]+(?=`))", cell)
    }
    assert len(stated) >= 28
    assert stated == {key: value_of(key) for key in stated}


def test_the_defaults_of_a_files_nodes(write):
    stated = {
        names.split("`")[1]: cell
        for names, cell, _ in rows((ROOT / "docs/inputs.md").read_text(), "It defaults to the largest degree. |\n")
    }
    network = vnfpp.load_network(write("links.csv", "source,target\na,s\nb,s\nc,s\n"), servers="leaves")
    capacity, rate, queue, busy_power, idle_power = network.nodes[0].tolist()
    assert float(stated["capacity"]) == pytest.approx(capacity / 1e6)
    assert [re.match(r"(\d+) . ports", stated[key])[1] for key in ("rate", "queue")] == [
        f"{own / 3:g}" for own in (rate, queue)
    ]
    assert stated["busy_power"] == f"{busy_power:g}, {idle_power:g}"


def test_the_table_of_outcomes_is_that_of_the_published_verdicts():
    claims = counted(pd.read_csv(ROOT / "results/published/comparison.csv"))
    page = (ROOT / "docs/results.md").read_text()
    for question, own in claims.groupby("question"):
        counts = [(own["verdict"] == verdict).sum() for verdict in JUDGED]
        cells = [outcome(own).capitalize(), *map(str, (sum(counts), *counts))]
        row = re.search(rf"(?m)^\| {question.upper()}: [^|]*\|(.*)\|$", page)[1]
        assert [cell.strip() for cell in row.split("|")] == cells


def test_the_table_of_differences_counts_each_differing_claim_once():
    differing = counted(pd.read_csv(ROOT / "results/published/comparison.csv")).query(f"verdict == {DIFFERS!r}")
    table = rows((ROOT / "docs/results.md").read_text(), "## What differs")
    stated = {group: int(count) for count, group in (row[0].split(" ", 1) for row in table)}
    assert sum(stated.values()) == len(differing)
    assert stated["about `mm1`"] == differing["series"].str.endswith("mm1").sum()
    assert stated["about IBEA"] == differing["series"].str.endswith("ibea").sum() + 1  # and the sentence


def test_every_link_in_the_manual_leads_somewhere():
    def headings(page):
        titles = re.findall(r"(?m)^#+ (.*)", page.read_text())
        return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}

    for page in (ROOT / "README.md", ROOT / "results/published/README.md", *ROOT.glob("docs/*.md")):
        for path, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            assert not heading or heading in headings(target), (page.name, path, heading)
