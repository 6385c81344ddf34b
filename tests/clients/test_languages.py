"""The clients in other languages, built from their sources, against a real server."""

import json
import math
import os
import socket
import subprocess
import time
from types import SimpleNamespace

import pytest

from simopt_client import Client
from simopt_server.api.host import Host
from tests.support import (
    ROOT,
    ServerProcess,
    certificate,
    choice,
    drive,
    floats,
    integers,
    require,
    study,
    until,
)

CLIENTS, ECHO = ROOT / "clients", ROOT / "tests/clients/echo"
JAVA = ["java", "-XX:TieredStopAtLevel=1", "-cp"]

pytestmark = [
    pytest.mark.xdist_group("languages"),
    pytest.mark.timeout(900),
    pytest.mark.slow,
    pytest.mark.posix,
]


def run(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


@pytest.fixture(scope="module")
def built():
    require("npm", "npm")
    require("curl jq", "curl", "jq")
    require("cmake g++ libgrpc++-dev protobuf-compiler-grpc", "cmake", "grpc_cpp_plugin")
    require(
        "$(cat tests/debian-packages.txt)",
        "javac",
        "grpc_java_plugin",
        "/usr/share/java/grpc-netty.jar",
    )
    run("npm", "install", "--no-audit", "--no-fund", cwd=CLIENTS / "node")
    run("cmake", "-S", ECHO, "-B", ECHO / "build")
    run("cmake", "--build", ECHO / "build", "--parallel", 2, "--target", "echo", "queue")
    return SimpleNamespace(classes=run(CLIENTS / "java/build-on-debian.sh"), cpp=ECHO / "build")


def echo(params, seed):
    """Text comes back as the sum of its bytes, and false and true as -1 and -2."""
    mixed = params["mixed"]
    code = (
        sum(mixed.encode())
        if isinstance(mixed, str)
        else -1 - mixed
        if type(mixed) is bool
        else mixed
    )
    return {
        "got_whole": params["whole"],
        "got_real": params["real"],
        "got_mixed": code,
        "got_seed": seed,
        "got_list": sum(10**i * one for i, one in enumerate(params["some"])),
        "got_extra": params.get("extra", -1),
    }


def test_five_languages_serve_one_session_over_tls_and_survive_a_restart(
    built, tmp_path, spawn, monkeypatch
):
    definition = study(
        minimize="got_real",
        variables={
            "whole": integers(2**53 - 1000, 2**53),
            "real": floats(1e-30, 1e30, log=True),
            "mixed": choice(1, True, "1", 0, False, 'a "ü" 😀'),
            "some": {"type": "subset", "values": [7, 2]},
            "extra": integers(0, 9, when="real > 1"),
        },
        lease_seconds=2,
        stop={"replications": 100_000},
    )
    (path := tmp_path / "study.json").write_text(json.dumps(definition))
    (latin := tmp_path / os.fsdecode(b"gr\xf6.json")).write_text(json.dumps(definition))
    monkeypatch.setenv("SIMOPT_TOKEN", "t" * 20)
    monkeypatch.setenv("SIMOPT_CA_FILE", str(tmp_path / "ca.pem"))
    with (
        ServerProcess(tmp_path / "a.db", *certificate(tmp_path), http=True) as server,
        Client(server.address, worker="python") as client,
        (ECHO / "echo.mjs").open() as script,
    ):
        session, place = client.open(path), (server.address, path)
        workers = [
            spawn(["node", "--input-type=module", "-", *place], stdin=script, cwd=CLIENTS / "node"),
            spawn([*JAVA, built.classes, ECHO / "Echo.java", *place]),
            spawn([built.cpp / "echo", server.address, latin]),
            spawn([CLIENTS / "http/worker.sh", server.url, path, "jq", "-f", ECHO / "echo.jq"]),
        ]

        def all_have_told(names, after):
            for worker in workers:
                assert worker.poll() is None, worker.communicate()
            for job in session.ask():
                session.tell(job, echo(job.params, job.seed))
            told = [one.worker for one in session.observations() if one.id > after]
            return all(told.count(name) >= 8 for name in names)

        until(lambda: all_have_told({"python", "node", "java", "c++", "curl"}, 0), 120, pause=0.3)
        before = session.observations()
        (curl := workers.pop()).terminate()
        curl.wait()
        server.kill()
        server.start()
        restart = session.observations()[-1].id
        until(lambda: all_have_told({"python", "node", "java", "c++"}, restart), pause=0.3)
        session.stop()
        assert [worker.wait(60) for worker in workers] == [0, 0, 0]
        assert all(one.outputs == echo(one.params, one.seed) for one in session.observations())
        assert sorted(one.worker for one in session.failures() if "größer" in one.failure) == [
            "c++",
            "java",
            "node",
        ]
        # Each one's second run outlasts its lease, and would have gone to another without renewal.
        assert {one.worker for one in before if one.seconds >= 3} >= {"node", "java", "c++"}


def test_each_example_finds_a_good_queue(built):
    require("r-cran-callr r-cran-httr r-cran-jsonlite", "Rscript")

    def optimize(command):
        with Host(None) as host:
            is_http = command[0] == "Rscript"
            place = host.listen_http("127.0.0.1", 0, {}) if is_http else host.listen("127.0.0.1", 0)
            return run(*command, place, CLIENTS / "queue.toml")

    for line in map(
        optimize,
        [
            ["node", CLIENTS / "node/example/queue.js"],
            [*JAVA, built.classes, CLIENTS / "java/example/Queue.java"],
            [built.cpp / "client/queue"],
            ["Rscript", CLIENTS / "http/queue.R"],
        ],
    ):
        words = line.split()
        cost = true_cost(int(words[0]), float(words[4]))
        assert cost < 1.05 * true_cost(2, 1.9) and float(words[-1]) == pytest.approx(cost, abs=1)


@pytest.mark.parametrize("language", ["bash", "R"])
def test_an_http_worker_keeps_its_lease_and_passes_a_proxy_by(
    language, tmp_path, spawn, monkeypatch
):
    require("curl jq r-cran-callr r-cran-httr r-cran-jsonlite", "curl", "jq", "Rscript")
    definition = study(lease_seconds=1.5, stop={"replications": 1})
    (path := tmp_path / "study.json").write_text(json.dumps(definition))
    slow = (CLIENTS / "http/queue.R").read_text().replace("  set.seed(seed)", "Sys.sleep(99)")
    (tmp_path / "slow.R").write_text(slow)
    with Host(None) as host, socket.create_server(("127.0.0.1", 0)) as deaf:
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        url, session = host.listen_http("127.0.0.1", 0, {}), host.client().open(path)
        commands = {
            "bash": [CLIENTS / "http/worker.sh", url, path, "sleep", 20],
            "R": ["Rscript", tmp_path / "slow.R", url, path],
        }
        worker = spawn(commands[language])
        (job,) = until(session.pending)
        time.sleep(2)
        with pytest.raises(TimeoutError):
            session.ask(timeout=2)
        worker.kill()
        worker.wait()
        assert session.ask(timeout=30) == [job]


def true_cost(servers, speed):
    """By Erlang's C formula, for two arrivals a unit of time. Two of speed 1.9 are about best."""
    load = 2 / speed
    busy = load**servers / math.factorial(servers) / (1 - load / servers)
    waiting = busy / (busy + sum(load**n / math.factorial(n) for n in range(servers)))
    return servers * (1 + speed**2) + 10 * (waiting / (servers * speed - 2) + 1 / speed)


def test_the_node_client_gives_the_front(built, address, client, tmp_path):
    definition = study(minimize=["x", "cost"])
    (path := tmp_path / "study.json").write_text(json.dumps(definition))
    drive(session := client.open(path))
    script = f"""import {{ Client }} from "simopt-client";
        const client = new Client("{address}");
        const session = await client.open({json.dumps(str(path))});
        console.log(JSON.stringify((await session.result()).front));
        client.close();"""
    done = subprocess.run(
        ["node", "--input-type=module", "-e", script],
        cwd=CLIENTS / "node",
        capture_output=True,
        check=True,
    )
    assert (
        [(p["params"], p["objectives"][1]["mean"]) for p in json.loads(done.stdout)]
        == [(point.params, point.objectives[1].mean) for point in session.result().front]
        != []
    )
