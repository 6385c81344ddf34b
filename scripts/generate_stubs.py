"""Generates the Python stubs of the protocol; with --check, fails if those in the tree differ.

protoc would put them in a top-level package `simopt`, which another project owns. They are moved
to `simopt_client.v1`, while the descriptors keep their names for reflection.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TARGET = ROOT / "clients/python/simopt_client/v1"


def generate() -> dict[str, str]:
    protos = sorted(str(path) for path in (ROOT / "proto").rglob("*.proto"))
    files = {"__init__.py": '"""Generated from proto/simopt/v1 by `make stubs`."""\n'}
    with tempfile.TemporaryDirectory() as folder:
        protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{ROOT / 'proto'}"]
        subprocess.run(
            [*protoc, f"--python_out={folder}", f"--pyi_out={folder}", *protos], check=True
        )
        subprocess.run(
            [*protoc, f"--grpc_python_out={folder}", "simopt/v1/service.proto"], check=True
        )
        for path in Path(folder, "simopt/v1").iterdir():
            text = path.read_text().replace("from simopt.v1 import", "from simopt_client.v1 import")
            files[path.name] = re.sub(r"'simopt\.v1\.(\w+_pb2)'", r"'simopt_client.v1.\1'", text)
    return files


def main() -> None:
    files = generate()
    present = {path.name: path.read_text() for path in TARGET.glob("*.py*") if path.is_file()}
    if "--check" in sys.argv:
        if files != present:
            sys.exit("The generated code is out of date: run `make stubs`.")
        return
    TARGET.mkdir(exist_ok=True)
    for name in present.keys() - files.keys():
        (TARGET / name).unlink()
    for name, text in files.items():
        (TARGET / name).write_text(text)


if __name__ == "__main__":
    main()
