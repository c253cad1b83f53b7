"""The certificates that a cell file names for OPC UA."""

import ipaddress
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from cell import InputError, Problem
from cell.files import Value, bad_file, open_regular, resolve
from cell.model import CellConfig

_CERTIFICATE_SUFFIXES = (".der", ".pem", ".crt", ".cer")


@dataclass(frozen=True)
class Identity:
    """All in DER. `uri` is the application's, which peers compare with its certificate."""

    certificate: bytes
    private_key: bytes
    uri: str
    peers: list[bytes]


def server_identity(config: CellConfig, options: Mapping[str, Any]) -> Identity | None:
    """None for a server without security, which only loopback may have."""
    if not (paths := _paths(config, options, "trusted")):
        if not _is_loopback(host := options.get("host", "127.0.0.1")):
            needs = "off loopback it needs `certificate`, `private_key` and `trusted`"
            raise bad_file(Path(config.file), f"the opcua server's host is {host}; {needs}")
        return None
    if not (trusted := sorted(each for each in paths[2].glob("*") if each.suffix.lower() in _CERTIFICATE_SUFFIXES)):
        raise bad_file(
            paths[2], f"expected a folder with the clients' certificates ({', '.join(_CERTIFICATE_SUFFIXES)})"
        )
    return _identity(paths[0], paths[1], trusted)


def client_identity(config: CellConfig, options: Mapping[str, Any]) -> Identity | None:
    if not options["url"].startswith("opc.tcp://"):
        raise bad_file(Path(config.file), "the opcua driver's `url` must begin with opc.tcp://")
    paths = _paths(config, options, "server_certificate")
    return _identity(paths[0], paths[1], paths[2:]) if paths else None


def security_problems(config: CellConfig) -> list[Problem]:
    problems: list[Problem] = []
    for check, drivers in ((server_identity, config.line.servers), (client_identity, config.plcs.values())):
        for driver in (each for each in drivers if each.use == "opcua"):
            try:
                check(config, driver.options)
            except InputError as error:
                problems += error.problems
    return problems


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _paths(config: CellConfig, options: Mapping[str, Any], peers: str) -> list[Path]:
    keys = "certificate", "private_key", peers
    if len(given := [options[key] for key in keys if options.get(key)]) not in (0, len(keys)):
        raise bad_file(Path(config.file), f"opcua: give all of `certificate`, `private_key` and `{peers}`, or none")
    return [resolve(Value(each, config.file, 1)) for each in given]


def _identity(certificate_file: Path, key_file: Path, peer_files: list[Path]) -> Identity:
    certificate = _certificate(certificate_file)
    loaders = serialization.load_pem_private_key, serialization.load_der_private_key
    key = _load(key_file, "a private key without a password", *loaders, None)
    if not isinstance(key, RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise bad_file(key_file, f"expected the RSA key of {certificate_file.name}, found another")
    names = [each.value for each in certificate.extensions if isinstance(each.value, x509.SubjectAlternativeName)]
    if not (uris := [uri for each in names for uri in each.get_values_for_type(x509.UniformResourceIdentifier)]):
        raise bad_file(certificate_file, "OPC UA needs a URI in its subjectAltName, such as URI:urn:plant:line-3")
    der = serialization.Encoding.DER
    secret = key.private_bytes(der, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    peers = [_certificate(each).public_bytes(der) for each in peer_files]
    return Identity(certificate.public_bytes(der), secret, uris[0], peers)


def _certificate(path: Path) -> x509.Certificate:
    return _load(path, "an X.509 certificate", x509.load_pem_x509_certificate, x509.load_der_x509_certificate)


def _load(path: Path, what: str, pem: Callable[..., Any], der: Callable[..., Any], *arguments: Any) -> Any:
    with open_regular(path) as file:
        data = file.read(2**20)
    try:
        return (pem if b"-----BEGIN" in data else der)(data, *arguments)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise bad_file(path, f"expected {what}, in PEM or DER") from None
