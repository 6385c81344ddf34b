"""Who may do what, and the certificate that the server shows."""

import hmac
import ipaddress
import os
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from simopt_adapters.text.decoding import unicode_encoding
from simopt_server.sessions.errors import NotAllowed
from simopt_server.study.errors import InputError

_SHORTEST_TOKEN = 16
_ROLES = {"read-write": True, "read-only": False}


class Unauthenticated(PermissionError):
    """The token is missing or unknown."""


@dataclass(frozen=True)
class Access:
    tokens: Mapping[str, bool] = field(default_factory=dict, repr=False)
    """Whether each may write. Without any, everybody may."""

    @classmethod
    def read(cls, file: Path | None = None) -> Self:
        """The file has a role and a token on each line. One in SIMOPT_TOKEN may write."""
        token = os.environ.get("SIMOPT_TOKEN")
        tokens = {_checked(token, "SIMOPT_TOKEN"): True} if token else {}
        if file is None:
            return cls(tokens)
        try:
            content = file.read_bytes()
        except OSError as error:
            raise InputError(str(file), f"cannot read it: {error.strerror}") from None
        lines = content.decode(unicode_encoding(content), errors="replace").splitlines()
        listed: dict[str, bool] = {}
        for number, line in enumerate(lines, 1):
            words, where = line.split(), f"{file}, line {number}"
            if not words or words[0].startswith("#"):
                continue
            if len(words) < 2 or words[0].lower() not in _ROLES:
                raise InputError(where, "expected `read-write TOKEN` or `read-only TOKEN`")
            if words[1] in listed:
                raise InputError(where, "this token is listed twice")
            listed[_checked(words[1], where)] = _ROLES[words[0].lower()]
        if not listed:
            raise InputError(str(file), "has no token")
        return cls(tokens | listed)

    def check(self, authorization: str | None, writes: bool) -> None:
        if not self.tokens:
            return
        scheme, _, given = (authorization or "").partition(" ")
        if scheme.lower() != "bearer":
            raise Unauthenticated("this server needs a token; clients take it from SIMOPT_TOKEN")
        offered = given.strip().encode(errors="replace")
        roles = [
            w for token, w in self.tokens.items() if hmac.compare_digest(token.encode(), offered)
        ]
        if not roles:
            raise Unauthenticated("this server does not know the token")
        if writes and not roles[0]:
            raise NotAllowed("the token is read-only")


@dataclass(frozen=True)
class Tls:
    """PEM files: the certificate with its chain, and its key."""

    certificate: Path
    key: Path

    def __post_init__(self) -> None:
        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(self.certificate, self.key, password="")
        except OSError as error:
            raise InputError(
                f"{self.certificate} and {self.key}",
                f"expected a PEM certificate and its key, with no password: {error.strerror}",
            ) from None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _checked(token: str, where: str) -> str:
    if len(token) < _SHORTEST_TOKEN or not all("!" <= character <= "~" for character in token):
        raise InputError(
            where,
            f"a token needs at least {_SHORTEST_TOKEN} ASCII characters and no spaces; "
            "`openssl rand -hex 24` makes one",
        )
    return token
