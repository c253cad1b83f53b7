"""Where a viewer listens. Off loopback it does so only with TLS and tokens."""

import ipaddress
import socket
import ssl
from dataclasses import dataclass
from pathlib import Path

from cell import Fault, InputError
from cell.files import open_regular, printable
from cell_monitor.tokens import TokenFile

_DEFAULT_PORT = 8570
_LOOPBACK_NAMES = ("127.0.0.1", "localhost", "[::1]")


@dataclass
class Listener:
    """`hosts` are the names that it may be asked by, or none for any."""

    socket: socket.socket
    url: str
    hosts: tuple[str, ...]
    tls: ssl.SSLContext | None
    tokens: TokenFile | None


def listen(
    port: int | None,
    host: str = "127.0.0.1",
    certificate: Path | None = None,
    private_key: Path | None = None,
    tokens: Path | None = None,
) -> Listener:
    """Without a `port`, the default one, or on loopback any that is free."""
    host = "127.0.0.1" if host == "localhost" else host
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        raise InputError(f"--host: expected an IP address of this machine, found '{printable(host)}'") from None
    if bool(certificate) != bool(private_key):
        raise InputError("--tls-cert and --tls-key go together")
    if not address.is_loopback and not (certificate and tokens):
        raise InputError(f"--host: {host} is not loopback, so it needs --tls-cert, --tls-key and --tokens")
    tls = _tls(certificate, private_key) if certificate and private_key else None
    token_file = TokenFile(tokens) if tokens else None
    ports = [port] if port is not None else [_DEFAULT_PORT, *([0] if address.is_loopback else [])]
    bound = _bind(host, socket.AF_INET6 if address.version == 6 else socket.AF_INET, ports)
    name = socket.gethostname() if address.is_unspecified else f"[{host}]" if address.version == 6 else host
    url = f"{'https' if tls else 'http'}://{name}:{bound.getsockname()[1]}/"
    return Listener(bound, url, () if tls and tokens else (*_LOOPBACK_NAMES, name), tls, token_file)


def _bind(host: str, family: socket.AddressFamily, ports: list[int]) -> socket.socket:
    for port in ports:
        try:
            return socket.create_server((host, port), family=family)
        except OSError as error:
            why = (error.strerror or "").partition(" (")[0]
    raise Fault(f"--port: cannot listen on {ports[0]} of {host} ({why}); choose another")


def _tls(certificate: Path, private_key: Path) -> ssl.SSLContext:
    for path in (certificate, private_key):
        open_regular(path).close()
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, private_key, password="")  # else it would ask on the terminal
    except (ssl.SSLError, ValueError):
        wanted = "a PEM certificate and its own private key, with no passphrase"
        raise InputError(f"--tls-cert {certificate} and --tls-key {private_key}: expected {wanted}") from None
    return context
