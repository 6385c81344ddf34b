"""Tokens, TLS, and pages of other origins."""

import json
import ssl
import urllib.request

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from simopt_client import AccessDenied, Client, Unavailable
from simopt_client.v1 import service_pb2
from simopt_server.api.access import Access
from simopt_server.api.host import Host
from simopt_server.study.errors import InputError
from tests.support import ServerProcess, certificate, drive, fetch, post, simopt, study

WRITER, READER, STRANGER = "w" * 20, "r" * 20, "s" * 20
METHODS = service_pb2.DESCRIPTOR.services_by_name["SimoptService"].methods
READING = ("Get", "List", "Watch", "Predict", "Analyze")


@pytest.fixture(scope="module")
def guarded():
    with Host(None, access=Access({WRITER: True, READER: False})) as host:
        address = host.listen("127.0.0.1", 0)
        with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
            yield channel, host.listen_http("127.0.0.1", 0, {})


def over_grpc(guarded, method, token):
    call = guarded[0].unary_stream(f"/simopt.v1.SimoptService/{method}")
    try:
        list(call(b"", metadata=[("authorization", f"Bearer {token}")] if token else None))
    except grpc.RpcError as error:
        return error.code().name.lower()
    return "ok"


def over_http(guarded, method, token):
    headers = {"authorization": f"Bearer {token}"} if token else {}
    status, answer = post(guarded[1], method, {}, **headers)
    return {401: "unauthenticated", 403: "permission_denied"}.get(status, str(answer))


@pytest.mark.parametrize("send", [over_grpc, over_http])
def test_every_request_needs_a_token_and_every_change_a_writing_one(guarded, send):
    refusals = ("unauthenticated", "permission_denied")
    for name in (method.name for method in METHODS):
        for token in (None, STRANGER, WRITER[:-1], WRITER + "w"):
            assert send(guarded, name, token) == "unauthenticated", name
        assert send(guarded, name, WRITER) not in refusals, name
        if name.startswith(READING):
            assert send(guarded, name, READER) not in refusals, name
        else:
            assert send(guarded, name, READER) == "permission_denied", name


def test_metrics_and_reflection_need_a_token_and_health_does_not(guarded):
    channel, url = guarded
    assert fetch(f"{url}/metrics")[0] == 401
    assert fetch(f"{url}/metrics", headers={"Authorization": f"Bearer {READER}"})[0] == 200
    with pytest.raises(grpc.RpcError, match="UNAUTHENTICATED"):
        ProtoReflectionDescriptorDatabase(channel).get_services()
    assert fetch(f"{url}/health")[0] == 200
    assert health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest()).status == 1


def test_tls_and_tokens_from_the_command_line_with_a_log_that_keeps_them_secret(
    tmp_path, monkeypatch
):
    (tmp_path / "tokens").write_text(
        f"# the team\nread-write {WRITER}\nread-only {READER} guests\n"
    )
    options = "--tokens", tmp_path / "tokens", "--log-format", "json", *certificate(tmp_path)
    with ServerProcess(tmp_path / "a.db", *options, http=True) as server:
        for address in (server.address, server.address.removeprefix("tls://")):
            with (
                pytest.raises(Unavailable),
                Client(address, token=WRITER, connect_seconds=0) as client,
            ):
                client.sessions()
        monkeypatch.setenv("SIMOPT_CA_FILE", str(tmp_path / "ca.pem"))
        with Client(server.address, token=WRITER) as client:
            assert len(drive(client.open(study()))) == 40
        with pytest.raises(AccessDenied), Client(server.address, token=STRANGER) as client:
            client.sessions()
        monkeypatch.setenv("SIMOPT_TOKEN", READER)
        assert "finished" in simopt("list", "--server", server.address).stdout
        assert "read-only" in simopt("delete", "test", "--server", server.address).stderr
        secure = urllib.request.HTTPSHandler(
            context=ssl.create_default_context(cafile=tmp_path / "ca.pem")
        )
        opener = urllib.request.build_opener(secure, urllib.request.ProxyHandler({}))
        assert opener.open(f"{server.url}/health").status == 200
        entries = [json.loads(line) for line in server.log.splitlines()]
        assert {"unauthenticated", "permission_denied"} <= {entry.get("code") for entry in entries}
        assert not any(token in server.log for token in (WRITER, READER, STRANGER))


def test_listening_beyond_loopback_without_a_token_is_refused(tmp_path):
    run = simopt("serve", "--host", "0.0.0.0", cwd=tmp_path)
    assert run.returncode == 1 and "--allow-anonymous" in run.stderr
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "text",
    ["", WRITER, f"admin {WRITER}", "read-write www", f"read-only {WRITER}\nread-write {WRITER}"],
)
def test_a_wrong_token_file_is_refused_without_quoting_it(tmp_path, text):
    (tmp_path / "tokens").write_text(text)
    with pytest.raises(InputError) as refusal:
        Access.read(tmp_path / "tokens")
    assert "www" not in refusal.value.problem


@pytest.mark.parametrize(
    "headers",
    [
        {"origin": "http://elsewhere.example"},
        {"origin": "http://127.0.0.1:1"},
        {"origin": "null"},
        {"host": "elsewhere.example", "origin": "http://elsewhere.example"},
        {"content_type": "text/plain"},
        {"content_type": "application/x-www-form-urlencoded"},
    ],
    ids=repr,
)
def test_a_page_of_another_origin_cannot_drive_a_loopback_server(headers):
    with Host(None) as host:
        url, session = host.listen_http("127.0.0.1", 0, {}), host.client().open(study())
        assert post(url, "StopSession", {"session": "test"}, **headers)[0] in (400, 403)
        assert session.status().state == "running"
        assert post(url, "StopSession", {"session": "test"}, origin=url)[0] == 200
