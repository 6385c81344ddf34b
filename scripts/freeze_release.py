"""Keeps what a release stores and speaks, for every later release to be tested against.

Run it once for each release: it writes the protocol's image, a database of unfinished sessions, and
what that database holds, into tests/releases/VERSION. Never change the files of an earlier release.
"""

import json
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

from simopt_server.api.host import Host  # noqa: E402
from simopt_server.storage.backups import back_up  # noqa: E402
from tests.test_releases import begin_sessions, contents  # noqa: E402


def main() -> None:
    folder = ROOT / "tests/releases" / version("simopt-server")
    folder.mkdir(parents=True)
    buf = Path(sys.executable).with_name("buf")
    image = folder / "protocol.binpb"
    subprocess.run([buf, "build", ROOT / "proto", "--exclude-source-info", "-o", image], check=True)
    with tempfile.TemporaryDirectory() as scratch, Host(Path(scratch, "a.db")) as host:
        begin_sessions(host.client())
        back_up(Path(scratch, "a.db"), folder / "sessions.sqlite", ())
        (folder / "contents.json").write_text(json.dumps(contents(host.client()), indent=1) + "\n")


if __name__ == "__main__":
    main()
