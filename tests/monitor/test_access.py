"""Tokens and TLS, on loopback."""

import asyncio
import datetime
import ipaddress
import ssl
import stat

import aiohttp
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from cell import InputError
from cell_monitor.tokens import TokenFile, add_token, read_tokens, revoke_token
from cell_monitor.web import listener
from support import cell_command, cell_json
from support.standin import eventually
from support.station import Standing, station_cell, viewing

MARK = {"X-Cellwright": "command"}
ORDERS = ("abort", "pause", "resume", "step", "speed", "confirm", "start", "queue", "move", "cancel", "acknowledge")


def write_certificate(folder):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "viewer")])
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now, now + datetime.timedelta(1))
    names = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    certificate, pem = builder.add_extension(names, False).sign(key, hashes.SHA256()), serialization.Encoding.PEM
    (folder / "cert.pem").write_bytes(certificate.public_bytes(pem))
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / "key.pem").write_bytes(secret)
    return folder / "cert.pem", folder / "key.pem"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """A cell that waits for an answer, the file of tokens, and a way to talk to its viewer."""
    folder = tmp_path_factory.mktemp("secured")
    (certificate, key), tokens = write_certificate(folder), folder / "tokens.json"
    add_token(tokens, "first", False)
    cell, trust = Standing(station_cell(folder, part_path=[])), ssl.create_default_context(cafile=certificate)
    options = "--tokens", tokens, "--tls-cert", certificate, "--tls-key", key

    def talk(conversation, token=None, **headers):
        async def run():
            own = headers | ({"Authorization": f"Bearer {token}"} if token else {})
            async with aiohttp.ClientSession(address, headers=own, connector=aiohttp.TCPConnector(ssl=trust)) as client:
                return await asyncio.wait_for(conversation(client), 60)

        return asyncio.run(run())

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CELL_STATE_DIR", str(folder / "state"))
        with cell.up(), viewing(cell.port, *options) as address:
            cell.run("twice", "asking")
            yield cell, tokens, talk


async def post(client, **order):
    async with client.post("/command?cell=0", json=order, headers=MARK) as reply:
        return reply.status, await reply.json()


async def over_socket(socket, **order):
    await socket.send_json({"id": 1, "request": order})
    while "reply" not in (news := await socket.receive_json()):
        pass
    return news["reply"]


@pytest.mark.slow
def test_without_a_valid_token_nothing_is_seen_or_commanded(secured):
    cell, tokens, talk = secured
    revoked = add_token(tokens, "gone", True)
    revoke_token(tokens, "gone")

    async def try_everything(client):
        for route in ("/", "/overview", "/stream?cell=0", "/live?cell=0", "/at?cell=0&alarm=1&time=0", "/main.js"):
            async with client.get(route) as reply:
                assert (reply.status, "First?" in await reply.text()) == (401, False)
        assert {(await post(client, command=each))[0] for each in ("snapshot", "shift", *ORDERS)} == {401}

    for token in (None, revoked, read_tokens(tokens)[0].sha256):
        talk(try_everything, token)
    assert cell.status() == "asking"


@pytest.mark.slow
def test_a_watching_token_sees_and_commands_nothing(secured):
    cell, tokens, talk = secured
    commands = len(cell.state()["command"])

    async def watch(client):
        snapshot = (await post(client, command="snapshot"))[1]
        assert (snapshot["may_command"], "First?" in str(snapshot)) == (False, True)
        async with client.ws_connect("/live?cell=0") as socket:
            for order in ({"command": each, "session": snapshot["session"]} for each in ORDERS):
                assert (await post(client, **order))[0] == 403
                assert "may only watch" in (await over_socket(socket, **order))["error"]

    talk(watch, add_token(tokens, "wall", False))
    assert (cell.status(), len(cell.state()["command"])) == ("asking", commands)


@pytest.mark.slow
def test_a_command_is_logged_under_its_token_and_a_revocation_ends_open_streams(secured):
    cell, tokens, talk = secured

    async def command(client):
        session = (await post(client, command="snapshot"))[1]["session"]
        async with client.ws_connect("/live?cell=0") as socket, client.get("/stream?cell=0") as stream:
            assert (await over_socket(socket, command="speed", speed=0.5, session=session, user="late-shift"))[
                "error"
            ] == ""
            revoke_token(tokens, "early-shift")
            await socket.send_json({"id": 2, "request": {"command": "abort"}})
            async for _ in socket:
                pass
            assert socket.closed
            await stream.read()

    talk(command, add_token(tokens, "early-shift", True))
    eventually(lambda: [each["by"] for each in cell.state()["command"].values()][-1] == "early-shift")
    assert cell.status() == "asking"


@pytest.mark.slow
def test_another_website_cannot_use_a_signed_in_browser(secured):
    _, tokens, talk = secured
    token = add_token(tokens, "desk", True)

    async def sign_in(client):
        async with client.post("/sign-in", headers=MARK) as reply:
            return reply.headers["Set-Cookie"]

    async def connect(client):
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            await client.ws_connect("/live?cell=0")

    cookie = talk(sign_in, token)
    assert all(each in cookie for each in ("HttpOnly", "Secure", "SameSite=Strict"))
    talk(connect, Cookie=cookie.partition(";")[0], Origin="https://other.example")


@pytest.mark.slow
def test_a_token_starts_a_job_only_with_files_on_offer(secured):
    cell, tokens, talk = secured
    cell.rest()
    order = {
        "command": "start",
        "tree": "typed",
        "set": {"words": "hi", "part": str(cell.config.parent / "private.stl")},
    }
    order["session"] = cell.look_up("snapshot")["session"]
    assert "`part_path`" in talk(lambda client: post(client, **order), add_token(tokens, "eve", True))[1]["error"]
    cell.run("twice", "asking")


def test_off_loopback_needs_both_tls_and_tokens(tmp_path, monkeypatch):
    monkeypatch.setattr(listener, "_bind", lambda *_: pytest.fail("it went on to listen"))
    (certificate, key), tokens = write_certificate(tmp_path), tmp_path / "tokens.json"
    add_token(tokens, "early-shift", True)
    for given in ((None, None, None), (None, None, tokens), (certificate, key, None)):
        with pytest.raises(InputError, match="needs --tls-cert, --tls-key and --tokens"):
            listener.listen(0, "0.0.0.0", *given)
    with pytest.raises(InputError, match="expected a PEM certificate"):
        listener.listen(0, "127.0.0.1", key, certificate, tokens)


def test_the_file_holds_no_secret_and_lets_nobody_in_while_it_is_damaged(tmp_path):
    secret = add_token(path := tmp_path / "tokens.json", "early-shift", True)
    tokens, whole = TokenFile(path), path.read_text()
    assert (secret in whole, stat.S_IMODE(path.stat().st_mode), tokens.find(secret).name) == (
        False,
        0o600,
        "early-shift",
    )
    for text in (whole[:40], whole.replace('"format": 1', '"format": 22')):
        path.write_text(text)
        assert tokens.find(secret) is None
        with pytest.raises(InputError, match=r"tokens\.json"):
            add_token(path, "late-shift", False)
        assert path.read_text() == text


@pytest.mark.slow
@pytest.mark.thorough
def test_tokens_are_made_listed_and_revoked(tmp_path):
    file = "--tokens", tmp_path / "tokens.json"
    secret = cell_command("token", "add", "early-shift", "--command", *file).stdout.strip()
    assert TokenFile(file[1]).find(secret).may_command
    assert cell_command("token", "add", "early-shift", *file).returncode == 2
    assert "did you mean 'early-shift'" in cell_command("token", "revoke", "earlyshift", *file).stderr
    assert cell_command("token", "revoke", "early-shift", *file).returncode == 0
    assert cell_json("token", "list", *file) == {"tokens": []}
