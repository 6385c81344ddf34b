"""The protocol as a client in another language sees it."""

import grpc
import pytest
from google.rpc import error_details_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)
from grpc_status import rpc_status

from simopt_client.v1 import service_pb2 as pb
from simopt_client.v1 import study_pb2
from simopt_client.v1.service_pb2_grpc import SimoptServiceStub


@pytest.fixture
def channel(address):
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        yield channel


@pytest.fixture
def stub(channel):
    return SimoptServiceStub(channel)


def message(name="raw", objectives=1):
    return study_pb2.Study(
        name=name,
        variables=[
            {"name": "z", "int_range": {"low": 2**52, "high": 2**52 + 900}},
            {"name": "a", "float_range": {"low": 0, "high": 1}},
            {"name": "c", "choice": {"values": [{"bool_value": False}]}},
        ],
        objectives=[{"expression": "cost", "direction": "DIRECTION_MINIMIZE"}] * objectives,
        solver={"name": "random"},
        stop={"replications": 3},
    )


def ask(stub, **fields):
    return stub.Ask(pb.AskRequest(session="raw", wait_seconds=0, **fields))


def tell(stub, jobs):
    reports = [{"job_id": job.id, "outputs": {"cost": 1}} for job in jobs]
    return [r.status for r in stub.Tell(pb.TellRequest(session="raw", reports=reports)).receipts]


def test_variables_keep_their_order_and_values_their_type(stub):
    opened = stub.OpenSession(pb.OpenSessionRequest(study=message()))
    assert opened.created and [v.name for v in opened.session.study.variables] == ["z", "a", "c"]
    params = ask(stub).jobs.jobs[0].params
    kinds = [params[name].WhichOneof("kind") for name in "zac"]
    assert kinds == ["int_value", "double_value", "bool_value"] and params["z"].int_value >= 2**52
    assert not stub.OpenSession(pb.OpenSessionRequest(study=opened.session.study)).created


def test_ask_answers_jobs_wait_paused_or_finished(stub):
    stub.OpenSession(pb.OpenSessionRequest(study=message()))
    jobs = ask(stub, count=5).jobs.jobs
    assert len(jobs) == 3 and ask(stub).WhichOneof("answer") == "wait"
    stub.PauseSession(pb.PauseSessionRequest(session="raw"))
    assert ask(stub).WhichOneof("answer") == "paused"
    stub.ResumeSession(pb.ResumeSessionRequest(session="raw"))
    tell(stub, jobs)
    assert ask(stub).WhichOneof("answer") == "finished"


def test_ask_tell_and_add_are_safe_to_repeat(stub):
    stub.OpenSession(pb.OpenSessionRequest(study=message()))
    jobs = ask(stub, count=2, request_id="r").jobs.jobs
    assert ask(stub, count=2, request_id="r").jobs.jobs == jobs
    assert tell(stub, jobs) == [pb.REPORT_STATUS_OBSERVED] * 2
    assert tell(stub, jobs) == [pb.REPORT_STATUS_DUPLICATE] * 2
    added = [{"params": dict(jobs[0].params), "outputs": {"cost": 2}}]
    request = pb.AddObservationsRequest(session="raw", request_id="s", observations=added)
    first, again = stub.AddObservations(request), stub.AddObservations(request)
    assert first.observation_ids == again.observation_ids and again.duplicate > first.duplicate
    assert len(stub.ListObservations(pb.ListObservationsRequest(session="raw")).observations) == 3


def test_sessions_come_in_pages(stub):
    for name in "edcba":
        stub.OpenSession(pb.OpenSessionRequest(study=message(name)))
    request, pages = pb.ListSessionsRequest(page_size=2), []
    while not pages or request.page_token:
        page = stub.ListSessions(request)
        pages.append("".join(session.name for session in page.sessions))
        request.page_token = page.next_page_token
    assert pages == ["ab", "cd", "e"]


def test_an_error_has_the_fitting_status_and_names_the_field(stub):
    with pytest.raises(grpc.RpcError) as refusal:
        stub.OpenSession(pb.OpenSessionRequest(study=message(objectives=0)))
    details = error_details_pb2.BadRequest()
    rpc_status.from_call(refusal.value).details[0].Unpack(details)
    assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert details.field_violations[0].field == "objectives"
    with pytest.raises(grpc.RpcError) as refusal:
        ask(stub)
    assert refusal.value.code() == grpc.StatusCode.NOT_FOUND


def test_health_checking_and_reflection_answer(channel):
    health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
    assert health.status == health_pb2.HealthCheckResponse.SERVING
    reflected = ProtoReflectionDescriptorDatabase(channel)
    assert "simopt.v1.SimoptService" in reflected.get_services()
    assert reflected.FindFileContainingSymbol("simopt.v1.Study").name == "simopt/v1/study.proto"
