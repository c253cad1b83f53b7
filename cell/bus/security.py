"""CURVE keys, and sockets that use them."""

import re
from dataclasses import dataclass
from pathlib import Path

import zmq
from zmq.auth.thread import ThreadAuthenticator

from cell.errors import InputError
from cell.files.storage import bad_file, read_bytes, write_atomically
from cell.files.text import decode

_KEY = r'{}-key\s*=\s*"([0-9a-zA-Z.:+=^!/*?&<>()\[\]{{}}@%$#-]{{40}})"'


@dataclass(frozen=True)
class Credentials:
    """One's own key pair, and the public keys of those one will talk to."""

    public: bytes
    secret: bytes
    peers: tuple[bytes, ...]

    @classmethod
    def load(cls, folder: Path, own: str, peers: list[str]) -> "Credentials":
        return cls.of_files(folder / f"{own}.key_secret", [folder / f"{peer}.key" for peer in peers])

    @classmethod
    def of_files(cls, secret: Path, peers: list[Path]) -> "Credentials":
        others = tuple(_read_key(peer, "public") for peer in peers)
        return cls(_read_key(secret, "public"), _read_key(secret, "secret"), others)

    def callback(self, domain: str, key: bytes) -> bool:
        """The allow-list, as pyzmq's authenticator asks for it."""
        return key in self.peers

    def secure_client(self, socket: zmq.Socket) -> None:
        socket.curve_publickey, socket.curve_secretkey = self.public, self.secret
        socket.curve_serverkey = self.peers[0]

    def secure_server(self, *sockets: zmq.Socket) -> ThreadAuthenticator:
        authenticator = ThreadAuthenticator(sockets[0].context)
        authenticator.start()
        authenticator.configure_curve_callback("cell", self)
        for socket in sockets:
            socket.curve_publickey, socket.curve_secretkey = self.public, self.secret
            socket.curve_server, socket.zap_domain = True, b"cell"
        return authenticator


def _read_key(path: Path, which: str) -> bytes:
    if not path.exists():
        raise bad_file(path, f"no such key; copy it here, or make it with `cell keys {path.stem}`")
    if not (found := re.search(_KEY.format(which), decode(read_bytes(path, 2**20)))):
        raise bad_file(path, f"holds no {which} key; make keys with `cell keys`")
    return found[1].encode()


def write_keys(folder: Path, names: list[str]) -> list[Path]:
    """A ZeroMQ certificate pair for each name. An existing key is never replaced."""
    for name in names:
        if not re.fullmatch(r"\w[\w.-]*", name) or names.count(name) > 1:
            raise InputError(f"'{name}' cannot name a key: use letters, digits and '-', and each name once")
        for path in (folder / f"{name}.key", folder / f"{name}.key_secret"):
            if path.exists():
                raise bad_file(path, "already exists; to replace a key, delete both of its files first")
    written = []
    for name in names:
        public, secret = (key.decode() for key in zmq.curve_keypair())
        text = f'metadata\n    format = "1"\ncurve\n    public-key = "{public}"\n'
        written += [folder / f"{name}.key_secret", folder / f"{name}.key"]
        write_atomically(written[-2], f'{text}    secret-key = "{secret}"\n'.encode(), mode=0o600)
        write_atomically(written[-1], text.encode())
    return written
