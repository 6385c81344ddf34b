"""Serves the service over gRPC, with health checking and reflection."""

import logging
import socket
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NoReturn

import grpc
from google.protobuf.any_pb2 import Any as AnyMessage
from google.protobuf.message_factory import GetMessageClass
from google.rpc import error_details_pb2, status_pb2
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from grpc_status import rpc_status

from simopt_client.transport import LARGEST_MESSAGE, claim_grpc
from simopt_client.v1 import service_pb2
from simopt_server.api.service import MOST_WAITING, Service
from simopt_server.api.statuses import EXPECTED, status_code
from simopt_server.study.errors import InputError

_DESCRIPTOR = service_pb2.DESCRIPTOR.services_by_name["SimoptService"]
_OPTIONS = [
    ("grpc.so_reuseport", 0),  # Else two servers silently share a port.
    ("grpc.max_receive_message_length", LARGEST_MESSAGE),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
]

_log = logging.getLogger("simopt")


class CannotListen(RuntimeError):
    pass


class GrpcServer:
    def __init__(self, service: Service, host: str, port: int) -> None:
        """Starts at once. With port 0, the system chooses one."""
        claim_grpc()
        threads = ThreadPoolExecutor(MOST_WAITING + 200, "simopt-request")
        self._server = grpc.server(threads, [_handlers(service)], options=_OPTIONS)
        self._health = health.HealthServicer()
        self._health.set(_DESCRIPTOR.full_name, health_pb2.HealthCheckResponse.SERVING)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        names = (_DESCRIPTOR.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME)
        reflection.enable_server_reflection(names, self._server)
        bare = host.strip("[]")
        host = f"[{bare}]" if ":" in bare else bare
        try:
            # gRPC does not say why a port cannot be had, and logs noise; a plain socket does.
            family = socket.AF_INET6 if ":" in bare else socket.AF_INET
            socket.create_server((bare, port), family=family).close()
            port = self._server.add_insecure_port(f"{host}:{port}")
        except (OSError, RuntimeError) as error:
            cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
            raise CannotListen(
                f"cannot listen on {host}:{port}: {cause}; choose another port or host"
            ) from None
        self.address = f"{host}:{port}"
        self._server.start()

    def stop(self) -> None:
        self._health.enter_graceful_shutdown()
        self._server.stop(grace=2).wait()


def _handlers(service: Service) -> grpc.GenericRpcHandler:
    """One for each method of the protocol, so that none can be forgotten."""
    handlers = {}
    for method in _DESCRIPTOR.methods:
        call = getattr(service, method.name)
        codecs: Any = (
            GetMessageClass(method.input_type).FromString,
            GetMessageClass(method.output_type).SerializeToString,
        )
        if method.server_streaming:
            handlers[method.name] = grpc.unary_stream_rpc_method_handler(_streaming(call), *codecs)
        else:
            handlers[method.name] = grpc.unary_unary_rpc_method_handler(_unary(call), *codecs)
    return grpc.method_handlers_generic_handler(_DESCRIPTOR.full_name, handlers)


def _unary(call: Callable[..., Any]) -> Callable[[Any, grpc.ServicerContext], Any]:
    def handle(request: Any, context: grpc.ServicerContext) -> Any:
        try:
            return call(request, context.is_active)
        except Exception as error:
            _abort(context, error)

    return handle


def _streaming(call: Callable[..., Any]) -> Callable[[Any, grpc.ServicerContext], Any]:
    def handle(request: Any, context: grpc.ServicerContext) -> Iterator[Any]:
        try:
            yield from call(request, context.is_active)
        except Exception as error:
            _abort(context, error)

    return handle


def _abort(context: grpc.ServicerContext, error: Exception) -> NoReturn:
    message, details = str(error), []
    if not isinstance(error, EXPECTED):
        _log.exception("a request failed")
        message = f"the server failed, and its log has the details: {error!r}"
    # It travels twice in the trailers, escaped, and clients refuse more than 8 KiB of those.
    message = message.encode(errors="replace")[:1200].decode(errors="ignore")
    if isinstance(error, InputError):
        field = error.field[:100].encode(errors="replace").decode()
        violation = error_details_pb2.BadRequest.FieldViolation(
            field=field, description=message[:200]
        )
        details.append(AnyMessage())
        details[0].Pack(error_details_pb2.BadRequest(field_violations=[violation]))
    status = status_pb2.Status(code=status_code(error).value[0], message=message, details=details)
    context.abort_with_status(rpc_status.to_status(status))
