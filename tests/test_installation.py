"""The package works outside the checkout."""

import json
import os
import shutil
import site
import subprocess
import sys
import sysconfig
import zipfile
from functools import partial

import pytest

from tests.support import ROOT, SIMOPT, fetch, post, write_project

pytestmark = pytest.mark.slow

SOURCES = ["pyproject.toml", "README.md", "LICENSE", "simopt_server", "adapters", "clients/python"]

copy_tree = partial(shutil.copytree, ignore=shutil.ignore_patterns("__pycache__"))


def run(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
@pytest.mark.posix
def test_a_new_project_runs_after_an_installation(tmp_path, origin, spawn):
    source, venv = tmp_path / "source", tmp_path / "venv"
    source.mkdir()
    for name in SOURCES:
        (copy_tree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    # The dependencies are borrowed, so that no index is needed. A plain path runs no .pth files,
    # so the checkout's own editable installation stays out of sight.
    packages = sysconfig.get_path("purelib", vars={"base": venv})
    with open(f"{packages}/borrowed.pth", "w") as borrowed:
        print(*site.getsitepackages(), sep="\n", file=borrowed)
    python, offline = venv / "bin/python", ("--no-deps", "--no-build-isolation", "--no-index")
    if origin == "wheel":
        run(python, "-m", "pip", "wheel", *offline, "--wheel-dir", tmp_path, source)
        target = next(tmp_path.glob("*.whl"))
        tops = {name.split("/")[0] for name in zipfile.ZipFile(target).namelist()}
        names = {top for top in tops if not top.endswith(".dist-info")}
        assert names == {"simopt_server", "simopt_client", "simopt_adapters"}
    else:
        run("git", "init", cwd=source)
        run("git", "add", ".", cwd=source)
        run("git", "-c", "user.name=test", "-c", "user.email=", "commit", "-m", "All", cwd=source)
        target = f"git+{source.as_uri()}"
    run(python, "-m", "pip", "install", *offline, "--ignore-installed", target)
    shutil.rmtree(source)
    location = run(
        python, "-c", "import simopt_server; print(simopt_server.__file__)", cwd=tmp_path
    )
    assert location.startswith(str(venv))
    simopt = venv / "bin/simopt"
    if origin == "git":
        assert "nested-partitions" in run(simopt, "solvers", cwd=tmp_path)
        return
    run(simopt, "init", "demo", cwd=tmp_path)
    result = json.loads(run(simopt, "run", "demo/study.toml", "--json", cwd=tmp_path))
    assert (result["replications"], result["failures"], result["provisional"]) == (200, 0, False)
    run(simopt, "report", "demo", "--output", "demo.html", cwd=tmp_path)
    report = (tmp_path / "demo.html").read_text("utf-8")
    url = spawn([simopt, "dashboard"], cwd=tmp_path).stderr.readline().split()[-1]
    for path, mark in [
        ("style.css", ".panels"),
        ("plotly.js", "plotly.js v"),
        ("dashboard.js", "class SessionView"),
    ]:
        assert path in fetch(url)[1] and mark in fetch(f"{url}/{path}")[1] and mark in report
    assert post(url, "GetOverview", {"session": "demo"})[1]["overview"]["milestones"]


def test_an_installed_plug_in_becomes_a_solver(tmp_path, monkeypatch):
    options = ("--no-deps", "--no-build-isolation", "--no-index", "--target", tmp_path / "site")
    run(sys.executable, "-m", "pip", "install", *options, ROOT / "examples/plug-in")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)
    path = write_project(
        tmp_path, "def model(p, seed): return (p['x'] - 1) ** 2", stop="replications = 150"
    )
    path.write_text(path.read_text().replace('name = "random"', 'name = "shrinking"\nfactor = 0.5'))
    result = json.loads(run(*SIMOPT, "run", path, "--json", cwd=tmp_path))
    assert result["mean"] < 1e-4 and "a shrinking box" in result["method"]
