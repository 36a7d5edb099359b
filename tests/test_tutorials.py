"""The two tutorials, followed as they are written."""

import re
import sys

import pandas as pd
import pytest
import yaml
from conftest import ROOT, invoke
from support.workflow import Workflow

import vnfpp


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


def test_the_operators(tmp_path, monkeypatch, caplog):
    page = (ROOT / "docs/first-plan.md").read_text()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "servers.csv").write_text(*blocks(page, "csv"))
    (tmp_path / "services.yaml").write_text(*blocks(page, "yaml"))
    printed = "".join(invoke(*command.split()[1:]) for command in "".join(blocks(page, "sh")).splitlines())
    quoted = re.findall(r'"(.+?)"', page)
    assert len(quoted) == 3
    assert [words for words in quoted if words not in printed] == []
    assert (tmp_path / "later/steps.csv").read_text().count(",start,") == 3
    assert (tmp_path / "later.png").exists()
    assert "--scale" not in caplog.text
    invoke("plan", "servers.csv", "--services", "services.yaml", "--from", "later", "--out", "again")
    assert "later was planned with --scale 2" in caplog.text
    (tmp_path / "now/placement.json").write_text("{}")
    with pytest.raises(vnfpp.InputError, match=r"now/placement\.json: "):
        vnfpp.load_placement("now", vnfpp.generate_problem(vnfpp.load_network("fat_tree:4")))


def test_the_researchers(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs/first-race.md").read_text()
    function, trial = blocks(page, "python")
    (tmp_path / "mine.py").write_text(function)
    monkeypatch.syspath_prepend(tmp_path)
    exec(trial, {})
    del sys.modules["mine"]
    mine, epoch = map(float, capsys.readouterr().out.split()[1::2])
    assert 0.3 < mine < epoch

    workflow = Workflow(tmp_path)
    (tmp_path / "tiny.json").write_text(yaml.safe_dump(yaml.safe_load(*blocks(page, "yaml")) | {"seeds": 1}))
    (tmp_path / "results").mkdir()
    (tmp_path / "results/published").symlink_to(ROOT / "results/published")
    workflow.run()
    ranked = set(pd.read_csv(tmp_path / "results/mine/tables/rq3_ranking.csv")["series"])
    assert ranked == {"climb", "epoch", "pplsd", "nsga2", "ibea", "moead", "random", "allocate"}
    assert (tmp_path / "results/mine/tables/rq3_ranking.tex").exists()
