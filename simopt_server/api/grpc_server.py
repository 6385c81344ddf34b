"""Serves the service over gRPC, with health checking and reflection."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NoReturn

import grpc
from google.protobuf.any_pb2 import Any as AnyMessage
from google.rpc import error_details_pb2, status_pb2
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection, reflection_pb2_grpc
from grpc_status import rpc_status

from simopt_client.transport import LARGEST_MESSAGE, claim_grpc
from simopt_server.api.access import Access, Tls
from simopt_server.api.gate import METHODS, SERVICE, Caller, Gate, Method
from simopt_server.api.limits import MOST_THREADS
from simopt_server.api.ports import CannotListen, joined, listening_socket
from simopt_server.api.statuses import status_code, status_message
from simopt_server.study.errors import InputError

_OPTIONS = [
    ("grpc.so_reuseport", 0),  # Else two servers silently share a port.
    ("grpc.max_receive_message_length", LARGEST_MESSAGE),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
    # A crowd that connects at once is queued; by default, those beyond 1,000 may be cancelled.
    ("grpc.server.max_pending_requests", 20_000),
    ("grpc.server.max_pending_requests_hard_limit", 20_000),
]


class GrpcServer:
    def __init__(self, gate: Gate, host: str, port: int, tls: Tls | None) -> None:
        """Starts at once. With port 0, the system chooses one."""
        claim_grpc()
        handlers = {name: _handler(gate, method) for name, method in METHODS.items()}
        self._server = server = grpc.server(
            ThreadPoolExecutor(MOST_THREADS, "simopt-request"),
            [grpc.method_handlers_generic_handler(SERVICE.full_name, handlers)],
            options=_OPTIONS,
        )
        self._health = health.HealthServicer()
        self._health.set(SERVICE.full_name, health_pb2.HealthCheckResponse.SERVING)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, server)
        reflection_pb2_grpc.add_ServerReflectionServicer_to_server(_Reflection(gate.access), server)
        # gRPC does not say why a port cannot be had, and logs noise; a plain socket does.
        listening_socket(host, port).close()
        try:
            if tls:
                pair = tls.key.read_bytes(), tls.certificate.read_bytes()
                port = server.add_secure_port(
                    joined(host, port), grpc.ssl_server_credentials([pair])
                )
            else:
                port = server.add_insecure_port(joined(host, port))
        except RuntimeError as error:
            raise CannotListen(host, port, error) from None
        self.address = "tls://" * bool(tls) + joined(host, port)
        server.start()

    def stop(self, grace_seconds: float) -> None:
        self._health.enter_graceful_shutdown()
        self._server.stop(grace_seconds).wait()


class _Reflection:
    def __init__(self, access: Access) -> None:
        names = (SERVICE.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME)
        self._access, self._servicer = access, reflection.ReflectionServicer(names)

    def ServerReflectionInfo(self, requests: Any, context: grpc.ServicerContext) -> Iterator[Any]:
        try:
            self._access.check(_caller(context).authorization, writes=False)
        except PermissionError as error:
            _abort(context, error)
        yield from self._servicer.ServerReflectionInfo(requests, context)


def _handler(gate: Gate, method: Method) -> Any:
    def unary(request: Any, context: grpc.ServicerContext) -> Any:
        try:
            gate.admit(method, caller := _caller(context))
            return gate.call(method, request, caller)
        except Exception as error:
            _abort(context, error)

    def streaming(request: Any, context: grpc.ServicerContext) -> Iterator[Any]:
        try:
            gate.admit(method, caller := _caller(context))
            yield from gate.stream(method, request, caller)
        except Exception as error:
            _abort(context, error)

    codecs = method.request.FromString, method.response.SerializeToString
    if method.streams:
        return grpc.unary_stream_rpc_method_handler(streaming, *codecs)
    return grpc.unary_unary_rpc_method_handler(unary, *codecs)


def _caller(context: grpc.ServicerContext) -> Caller:
    given = (str(value) for key, value in context.invocation_metadata() if key == "authorization")
    return Caller(next(given, None), context.peer(), context.is_active)


def _abort(context: grpc.ServicerContext, error: Exception) -> NoReturn:
    # It travels twice in the trailers, escaped, and clients refuse more than 8 KiB of those.
    message = status_message(error).encode(errors="replace")[:1200].decode(errors="ignore")
    details = []
    if isinstance(error, InputError):
        field = error.field[:100].encode(errors="replace").decode()
        violation = error_details_pb2.BadRequest.FieldViolation(
            field=field, description=message[:200]
        )
        details.append(AnyMessage())
        details[0].Pack(error_details_pb2.BadRequest(field_violations=[violation]))
    status = status_pb2.Status(code=status_code(error).value[0], message=message, details=details)
    context.abort_with_status(rpc_status.to_status(status))
