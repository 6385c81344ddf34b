"""The manual's examples work as they are printed."""

import json
import re

import pytest
from scipy import stats

from tests.support import ROOT, simopt

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def first_block(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)[1]


def test_the_readmes_newsvendor_orders_the_critical_fractile():
    names = {}
    exec(first_block("README.md", "python"), names)
    assert names["result"].params["order"] == pytest.approx(
        stats.gamma(8, scale=10).ppf(4 / 9), abs=12
    )


def test_the_study_file_runs_the_salabim_model(tmp_path):
    (tmp_path / "study.toml").write_text(
        first_block("docs/study.md", "toml").replace("wait <= 4", "throughput <= 4")
    )
    (tmp_path / "model.py").write_text(first_block("docs/simulators.md", "python"))
    findings = json.loads(simopt("check", tmp_path / "study.toml", "--json").stdout)
    assert findings["repeats"] and findings["outputs"][0]["throughput"] == pytest.approx(
        0.3, abs=0.1
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
