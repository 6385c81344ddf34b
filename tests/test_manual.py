"""The manual's examples work as they are printed."""

import json
import re
import subprocess

import pytest
import typer.main
from scipy import stats

from simopt_server.api.host import Host
from simopt_server.cli.main import app
from tests.support import ROOT, require, simopt

PAGES = [
    *sorted(ROOT.glob("*.md")),
    *sorted(ROOT.glob("docs/*.md")),
    *ROOT.glob("clients/*/README.md"),
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def shell(script, folder):
    done = subprocess.run(["bash", "-ec", script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_readmes_script_gets_the_clerks_that_erlang_gives(tmp_path):
    """By Erlang's delay formula, 3, 4 and 5 clerks cost 17.0, 6.1 and 5.5, and 6 cost 6.1."""
    (tmp_path / "bank.py").write_text(blocks("README.md", "python")[0])
    (tmp_path / "study.toml").write_text("seed = 1\n" + blocks("README.md", "toml")[0])
    result = json.loads(simopt("run", "study.toml", "--json", cwd=tmp_path).stdout)
    assert result["params"] == {"CLERKS": 5}
    assert result["interval"][0] < 5.52 < result["interval"][1]


def test_the_readmes_newsvendor_orders_the_critical_fractile():
    names = {}
    exec(blocks("README.md", "python")[1], names)
    assert names["result"].params["order"] == pytest.approx(
        stats.gamma(8, scale=10).ppf(4 / 9), abs=12
    )


def test_the_study_file_runs_the_salabim_model(tmp_path):
    (tmp_path / "study.toml").write_text(
        blocks("docs/study.md", "toml")[0].replace("wait <= 4", "throughput <= 4")
    )
    (tmp_path / "model.py").write_text(blocks("docs/adapters.md", "python")[0])
    findings = json.loads(simopt("check", tmp_path / "study.toml", "--json").stdout)
    assert findings["repeats"] and findings["outputs"][0]["throughput"] == pytest.approx(
        0.3, abs=0.1
    )


@pytest.mark.slow
@pytest.mark.posix
def test_the_tutorial_leads_to_a_guarantee_and_a_report(tmp_path):
    page = "docs/tutorial.md"
    study, guarantee, trade = blocks(page, "toml")
    (tmp_path / "wash.py").write_text(blocks(page, "python")[0])
    (tmp_path / "study.toml").write_text(study)
    (tmp_path / "sure.toml").write_text(guarantee)
    (tmp_path / "trade.toml").write_text(trade)
    commands = [
        line[2:]
        for block in blocks(page, "console")
        for line in block.splitlines()
        if line[:2] == "$ "
    ]
    output = shell("\n".join(commands), tmp_path)
    shown = [line for block in blocks(page, "text") for line in block.splitlines() if line != "..."]
    assert [line for line in shown if line.strip() not in output] == [], output
    assert "car-wash" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.posix
def test_the_curl_walk_through_tells_a_result(tmp_path):
    require("curl jq", "curl", "jq")
    with Host(None) as host:
        url = host.listen_http("127.0.0.1", 0, {})
        script = blocks("docs/protocol.md", "bash")[0].replace("http://127.0.0.1:8080", url)
        shell(script, ROOT)
        assert host.client().session("queue").observations()[0].outputs == {"flow_time": 1.25}


def test_every_command_is_in_the_manual_and_every_flag_there_exists():
    commands = typer.main.get_command(app).commands
    text = (ROOT / "docs/commands.md").read_text("utf-8")
    assert [name for name in commands if not re.search(rf"`(simopt )?{name}\b", text)] == []
    for page in PAGES:
        for name, rest in re.findall(
            r"(?:\$ |`|bin/)simopt ([a-z]+)([^`#\n]*)", page.read_text("utf-8")
        ):
            known = {flag for parameter in commands[name].params for flag in parameter.opts}
            assert set(re.findall(r"--[\w-]+", rest)) <= {*known, "--help"}, (page, name)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_to_a_file(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\(([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_architecture_names_files_and_classes_that_exist():
    text, source = (ROOT / "docs/architecture.md").read_text("utf-8"), ROOT / "simopt_server"
    files = re.findall(r"`(\w+(?:/\w+)+\.py)`", text)
    assert len(files) > 20
    assert [
        name
        for name in files
        if not (
            (source / name).exists()
            or (ROOT / name).exists()
            or (ROOT / "adapters/simopt_adapters" / name).exists()
        )
    ] == []
    code = "".join(path.read_text("utf-8") for path in source.rglob("*.py"))
    words = set(re.findall(r"`([A-Z][a-z]\w+)`", text)) - {"Report"}
    assert [w for w in words if not re.search(rf"^(class {w}\b|{w} =)", code, re.MULTILINE)] == []


def test_a_missing_argument_is_named():
    """Some releases of the command line's library pass None for it."""
    done = simopt("run")
    assert done.returncode == 2 and "STUDY" in done.stderr.splitlines()[-1]
