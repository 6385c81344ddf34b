"""Takes a port, or says why it cannot be had."""

import socket

from simopt_adapters import system


class CannotListen(RuntimeError):
    def __init__(self, host: str, port: int, error: Exception) -> None:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        advice = "choose another port or host, with --port, --http-port or --host"
        if system.IS_WINDOWS and isinstance(error, PermissionError | RuntimeError):
            advice = (
                "Windows may have reserved it, as `netsh interface ipv4 show excludedportrange "
                "protocol=tcp` shows. Choose one below 49152, such as --port 20051, and give the "
                "workers that address"
            )
        super().__init__(f"cannot listen on {joined(host, port)}: {cause}; {advice}")


def listening_socket(host: str, port: int) -> socket.socket:
    bare = host.strip("[]")
    try:
        family = socket.AF_INET6 if ":" in bare else socket.AF_INET
        return socket.create_server((bare, port), family=family, backlog=1024)
    except (OSError, TypeError) as error:
        raise CannotListen(host, port, error) from None


def joined(host: str, port: int) -> str:
    bare = host.strip("[]")
    return f"[{bare}]:{port}" if ":" in bare else f"{bare}:{port}"
