"""Carries requests to a server, and repeats them while it is away."""

import logging
import os
import random
import time
from collections.abc import Iterator
from typing import Any, Protocol

import grpc

from simopt_client.errors import SimoptError, Unavailable, error_for
from simopt_client.v1.service_pb2_grpc import SimoptServiceStub

LARGEST_MESSAGE = 64 * 2**20

_OPTIONS = [
    ("grpc.enable_http_proxy", 0),  # Else a lower-case http_proxy captures loopback too.
    ("grpc.max_receive_message_length", LARGEST_MESSAGE),
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.use_local_subchannel_pool", 1),
]
_PASSING = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)

_log = logging.getLogger("simopt")
_grpc_process: int | None = None


def claim_grpc() -> None:
    """gRPC's threads do not survive a fork, and a child that uses it may hang for ever."""
    global _grpc_process
    _grpc_process = _grpc_process or os.getpid()
    if _grpc_process != os.getpid():
        raise SimoptError(
            "this process was forked after gRPC had been used, which gRPC cannot survive; start "
            'processes with multiprocessing.get_context("spawn"), and make a Client in each'
        )


class Transport(Protocol):
    def call(self, method: str, request: Any, retry: bool = True) -> Any: ...

    def stream(self, method: str, request: Any) -> Iterator[Any]:
        """Raises `Unavailable` as soon as the stream breaks."""

    def close(self) -> None: ...


class GrpcTransport(Transport):
    def __init__(self, address: str, connect_seconds: float, retry_seconds: float) -> None:
        claim_grpc()
        self._address, self._retry_seconds = address, retry_seconds
        self._patience = connect_seconds
        self._channel = grpc.insecure_channel(address, _OPTIONS)
        self._stub = SimoptServiceStub(self._channel)  # type: ignore[no-untyped-call]
        self._closed = False

    def call(self, method: str, request: Any, retry: bool = True) -> Any:
        claim_grpc()
        since, pause = None, 0.02
        while True:
            try:
                response = getattr(self._stub, method)(request, timeout=None if retry else 5)
            except ValueError:
                if not self._closed:
                    raise
                raise SimoptError("the client has been closed") from None
            except grpc.RpcError as error:
                failure = self._translate(error)
                if since is None and isinstance(failure, Unavailable):
                    since = time.monotonic()
                    if retry and self._patience == self._retry_seconds:
                        _log.warning("lost the server at %s; trying again", self._address)
                if since is None or not isinstance(failure, Unavailable) or not retry:
                    raise failure from None
                if time.monotonic() - since >= self._patience:
                    raise failure from None
                time.sleep(pause * random.SystemRandom().uniform(0.5, 1.5))
                pause = min(2 * pause, 1.0)
            else:
                self._patience = self._retry_seconds
                return response

    def stream(self, method: str, request: Any) -> Iterator[Any]:
        claim_grpc()
        responses = getattr(self._stub, method)(request)
        try:
            yield from responses
        except grpc.RpcError as error:
            raise self._translate(error) from None
        finally:
            responses.cancel()

    def close(self) -> None:
        self._closed = True
        if _grpc_process == os.getpid():
            self._channel.close()

    def _translate(self, error: grpc.RpcError) -> SimoptError:
        if self._closed:
            return SimoptError("the client has been closed")
        if error.code() in _PASSING:
            return Unavailable(
                f"cannot reach a working server at {self._address}; check the address, and that "
                f"`simopt serve` is running ({error.details()})"
            )
        return error_for(error.code(), error.details() or error.code().name)
