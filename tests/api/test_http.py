import http.client
import json

import pytest

from simopt_server.api.host import Host
from tests.support import drive, fetch, post, study, until


@pytest.fixture
def host():
    with Host(None) as host:
        host.url = host.listen_http("127.0.0.1", 0, {})
        yield host


def test_a_session_runs_to_its_end_over_json(host):
    text = json.dumps(study(stop={"replications": 5}))
    assert post(host.url, "OpenSession", {"study_file": {"text": text}})[1]["created"] is True
    while "jobs" in (answer := post(host.url, "Ask", {"session": "test"})[1]):
        (job,) = answer["jobs"]["jobs"]
        report = {"job_id": job["id"], "outputs": {"cost": job["params"]["x"]["double_value"]}}
        assert post(host.url, "Tell", {"session": "test", "reports": [report]})[0] == 200
    assert answer == {"finished": {}}
    told = host.client().session("test").observations()
    assert len(told) == 5 and all(one.objective == one.params["x"] for one in told)
    *messages, end, _ = post(host.url, "WatchEvents", {"session": "test"})[1].split("\n\n")
    kinds = [
        e["kind"] for data in messages for e in json.loads(data.removeprefix("data: "))["events"]
    ]
    assert kinds.count("observed") == 5 and kinds[-1] == "finished" and end.startswith("event: end")
    assert 'simopt_reports_total{status="observed"} 5.0' in fetch(f"{host.url}/metrics")[1]


@pytest.mark.parametrize(
    ("method", "body", "status", "words"),
    [
        ("Ask", {"session": "test", "cuont": 2}, 400, 'no field named "cuont"'),
        ("Tell", {"reports": [{"output": {}}]}, 400, 'no field named "output"'),
        ("Ask", {"session": "test", "count": -1}, 400, "count: cannot be negative"),
        ("Ask", b'{"session": ', 400, "JSON"),
        ("Ask", b"[]", 400, "one JSON object"),
        ("Ask", b"\xff", 400, "utf-8"),
        pytest.param("Ask", b'{"a":' * 100_000, 400, "recursion", id="deep"),
        ("Ask", {"session": "tset"}, 404, "did you mean 'test'"),
        ("Aks", {}, 404, "did you mean 'Ask'"),
    ],
)
def test_a_wrong_request_gets_its_status_and_a_message(host, method, body, status, words):
    host.client().open(study())
    answer = post(host.url, method, body)
    assert answer[0] == status and words in answer[1]["message"]


def test_a_body_beyond_the_limit_is_refused_before_it_is_sent(host):
    status, answer = post(host.url, "Tell", b"", content_length=str(2**30))
    assert status == 400 and "the limit is" in answer["message"]


@pytest.mark.parametrize("method", ["Ask", "WatchEvents"])
def test_a_caller_that_hangs_up_stops_waiting_and_takes_no_job(host, method):
    session = host.client().open(study(stop={"replications": 1}))
    held = session.ask()
    connection = http.client.HTTPConnection(host.url.removeprefix("http://"))
    headers = {"Content-Type": "application/json"}
    connection.request("POST", f"/simopt.v1.SimoptService/{method}", '{"session": "test"}', headers)
    until(lambda: host.service.waiting.taken)
    connection.close()
    until(lambda: not host.service.waiting.taken, 15)
    session.release(held)
    assert len(drive(session)) == 1
