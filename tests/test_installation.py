"""The package works outside the checkout."""

import json
import os
import shutil
import site
import subprocess
import sys
import sysconfig
import zipfile

import pytest

from tests.support import ROOT, SIMOPT, write_project

SOURCES = ["pyproject.toml", "README.md", "LICENSE", "simopt_server", "adapters", "clients"]


def run(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_a_new_project_runs_after_an_installation(tmp_path, origin):
    source, venv = tmp_path / "source", tmp_path / "venv"
    source.mkdir()
    for name in SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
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
    run(venv / "bin/simopt", "init", "demo", cwd=tmp_path)
    result = json.loads(run(venv / "bin/simopt", "run", "demo/study.toml", "--json", cwd=tmp_path))
    assert (result["replications"], result["failures"], result["provisional"]) == (200, 0, False)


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
