"""The OPC UA client and the server's security, against each other on loopback."""

import asyncio
from contextlib import ExitStack, closing

import pytest
from asyncua import Client, ua
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from cryptography.x509.oid import ExtendedKeyUsageOID

from cell.cli.line import serve_line
from cell.errors import Fault
from cell.production.unit import Unit
from cell.runtime.hosting import Catalogue
from cell.runtime.operator import Operator
from cell_opcua import plc as driver
from cell_opcua.security import security_problems
from support import write_cell
from support.plc import until
from support.rig import registry
from support.serving import free_port

SERVER = {"use": "opcua", "certificate": "cell.der", "private_key": "cell.pem", "trusted": "trusted"}
SIGNALS = {
    "simulated": {"input": "ns=2;s=Status.Simulated"},
    "state": {"input": "ns=2;s=Status.State", "type": "int32"},
    "command": {"output": "ns=2;s=Control.Command", "type": "int32"},
    "length": {"output": "ns=2;s=Control.Parameter1", "type": "float64"},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, uses = tmp_path_factory.mktemp("opcua"), [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    for name in ("cell", "plc", "stranger"):
        files = folder / f"{name}.pem", folder / f"{name}.der"
        asyncio.run(setup_self_signed_certificate(*files, f"urn:test:{name}", "localhost", uses, {}))
    (folder / "trusted").mkdir()
    (folder / "trusted" / "plc.der").write_bytes((folder / "plc.der").read_bytes())
    return folder


@pytest.fixture(scope="module")
def url(folder):
    config = registry().load_cell(write_cell(folder, line={"servers": [SERVER | {"port": (port := free_port())}]}))
    catalogue = Catalogue(config, registry())
    with closing(Unit(catalogue, Operator())) as unit, ExitStack() as stack:
        serve_line(stack, catalogue, unit)
        yield f"opc.tcp://127.0.0.1:{port}"


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    for name in ("_SECONDS", "_REPEAT_SECONDS"):
        monkeypatch.setattr(driver, name, 10.0)


def connect(folder, url, name="plc", signals=SIGNALS):
    keys = (
        {"certificate": f"{name}.der", "private_key": f"{name}.pem", "server_certificate": "cell.der"} if name else {}
    )
    plcs = {"line": {"driver": {"use": "opcua", "url": url} | keys}}
    wired = {label: each | {"device": "line"} for label, each in signals.items()}
    config = registry().load_cell(write_cell(folder, plcs=plcs, signals=wired))
    numbers = {label: each.number for label, each in config.signals.items()}
    return Catalogue(config, registry()).devices["line"].open(config), numbers


def test_a_trusted_client_reads_and_writes_also_after_its_connection_broke(folder, url):
    plc, numbers = connect(folder, url)
    with closing(plc):
        assert plc.read_signal(numbers["simulated"], False) is True
        plc.write_register(numbers["length"], 0.25, "float64")
        plc._loop.run(_break(plc._client))
        assert plc.read_register(numbers["length"], True, "float64") == 0.25
        plc.write_register(numbers["command"], 1.0, "int32")
        until(lambda: plc.read_register(numbers["state"], False, "int32") == 4)
        with pytest.raises(Fault, match=r"refused 'simulated' .* BadNotWritable|BadUserAccessDenied"):
            plc.write_signal(numbers["simulated"], False)


async def _break(client):
    client.uaclient.protocol.transport.abort()


@pytest.mark.parametrize("name", ["stranger", None])
def test_no_other_client_is_let_in(folder, url, name):
    with pytest.raises(Fault, match="cannot reach the PLC 'line'"):
        connect(folder, url, name)


def test_a_channel_without_security_cannot_take_over_a_trusted_session(folder, url):
    async def join(token):
        client = Client(url)
        await client.connect_socket()
        try:
            await client.send_hello()
            await client.open_secure_channel()
            client.uaclient.protocol.authentication_token = token
            with pytest.raises(ua.UaStatusCodeError):
                await client.uaclient.activate_session(ua.ActivateSessionParameters())
            with pytest.raises(ua.UaStatusCodeError):
                await client.get_node("ns=2;s=Status.State").read_value()
        finally:
            client.disconnect_socket()

    with closing(connect(folder, url)[0]) as plc:
        asyncio.run(join(plc._client.uaclient.protocol.authentication_token))


@pytest.mark.parametrize(
    ("signal", "words"),
    [
        ({"input": "ns=2;s=Nothing"}, r"refused 'a' \(ns=2;s=Nothing\), with BadNodeIdUnknown"),
        ({"input": "ns=2;s=Status.State", "type": "int16"}, "has 'a' as Int32, and its `type` int16 needs Int16"),
    ],
)
def test_a_wrong_name_or_type_shows_at_the_start(folder, url, signal, words):
    with pytest.raises(Fault, match=words):
        connect(folder, url, signals={"a": signal})


@pytest.mark.parametrize(
    ("server", "words"),
    [
        ({"use": "opcua", "host": "0.0.0.0"}, "off loopback it needs `certificate`"),
        ({"use": "opcua", "certificate": "cell.der"}, "give all of"),
        (SERVER | {"private_key": "plc.pem"}, "expected the RSA key of cell.der"),
        (SERVER | {"certificate": "cell.pem"}, "expected an X.509 certificate"),
        (SERVER | {"trusted": "nowhere"}, "expected a folder with the clients' certificates"),
    ],
)
def test_the_check_refuses_a_server_that_is_not_secured(folder, server, words):
    (problem,) = security_problems(registry().load_cell(write_cell(folder, line={"servers": [server]})))
    assert words in problem.message
