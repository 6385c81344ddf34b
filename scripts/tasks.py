"""Runs the demo or the tests on any system, and first installs what they need.

    python scripts/tasks.py demo | test | quick | oldest | newest | wheels

Further arguments go to pytest. `oldest` and `newest` run the quick tests on those versions of the
dependencies, with the Python that runs this. `wheels` checks that other systems need no compiler.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
_PIP = ("-m", "pip", "install", "--quiet", "--disable-pip-version-check")
_PROCESSES = min((os.cpu_count() or 1) + 1, 8)
"""One more than the cores, since many tests wait for a while."""
_PYTEST = ("-m", "pytest", "-q", "-rsfE", "--dist=loadgroup", f"-n={_PROCESSES}")
_QUICK = ("-m", "not slow")
_PLATFORMS = ("x86_64-pc-windows-msvc", "aarch64-apple-darwin")


def run(*command: object, **environment: str) -> None:
    done = subprocess.run([*map(str, command)], cwd=ROOT, env={**os.environ, **environment})
    if done.returncode:
        sys.exit(done.returncode)


def python_in(name: str) -> Path:
    python = ROOT / name / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(ROOT / name, with_pip=True, symlinks=os.name != "nt")
    return python


def installed(extra: str = "") -> Path:
    """The Python of `.venv`. It installs again only after `pyproject.toml` has changed."""
    python, stamp = python_in(".venv"), ROOT / ".venv" / f".installed{extra}"
    if not stamp.exists() or stamp.stat().st_mtime < (ROOT / "pyproject.toml").stat().st_mtime:
        run(python, *_PIP, "--editable", f".[{extra}]" if extra else ".")
        stamp.touch()
    return python


def pytest(python: Path, *arguments: str) -> None:
    run(python, *_PYTEST, *arguments, OMP_NUM_THREADS="1", PYTHONDONTWRITEBYTECODE="")


def uv() -> tuple[object, ...]:
    run(python := python_in(".venv"), *_PIP, "uv")
    return python, "-m", "uv", "pip", "--quiet"


def main(task: str = "", *arguments: str) -> None:
    if task == "demo":
        python = installed()
        for path in ROOT.glob("demo.db*"):
            path.unlink()
        study = "examples/buffers/study.toml"
        run(python, "-m", "simopt_server", "run", study, "--workers", 2, "--db", "demo.db")
    elif task == "install":
        installed(*arguments)
    elif task == "test":
        python = installed("test")
        if shutil.which("dpkg-query"):
            run("scripts/install_test_tools.sh")
        pytest(python, *arguments)
    elif task == "quick":
        pytest(installed("test"), *_QUICK, *arguments)
    elif task in ("oldest", "newest"):
        shutil.rmtree(ROOT / f".venv-{task}", ignore_errors=True)
        python = python_in(f".venv-{task}")
        versions = "--resolution=lowest-direct" if task == "oldest" else "--resolution=highest"
        run(*uv(), "install", "--python", python, versions, "--editable", ".[quick]")
        pytest(python, *_QUICK, *arguments)
    elif task == "wheels":
        command = (*uv(), "compile", "pyproject.toml", "--only-binary=:all:", "--extra=test")
        for platform in _PLATFORMS:
            listing = ROOT / ".venv" / f"{platform}.txt"
            run(*command, "--python-platform", platform, "--upgrade", "--output-file", listing)
            print(f"{platform}: every dependency has a wheel")
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Python 3.11 or newer is needed")
    main(*sys.argv[1:])
