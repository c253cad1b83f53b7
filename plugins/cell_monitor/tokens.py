"""Who may use a viewer. The file holds only digests, so reading it lets nobody in."""

import hashlib
import hmac
import logging
import re
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock
import msgspec

from cell import InputError, unknown
from cell.files import bad_file, check_writable, open_regular, printable, write_atomically

FORMAT = 1
_MOST_BYTES = 2**22

log = logging.getLogger("cell")


class Token(msgspec.Struct, frozen=True):
    name: str
    may_command: bool
    sha256: str  # of 256 random bits, which need no slow hash
    created: float


class _Format(msgspec.Struct):
    format: int


class _File(_Format):
    tokens: list[Token]


def read_tokens(path: Path) -> list[Token]:
    with open_regular(path) as file:
        data = file.read(_MOST_BYTES)
    try:
        if (found := msgspec.json.decode(data, type=_Format).format) != FORMAT:
            raise bad_file(path, f"it has format {found}, and this version reads {FORMAT}")
        return msgspec.json.decode(data, type=_File).tokens
    except (msgspec.MsgspecError, ValueError, RecursionError):
        raise bad_file(path, "this is no file of tokens; `cell token add` writes one") from None


def add_token(path: Path, name: str, may_command: bool) -> str:
    """Returns the secret, which is kept nowhere."""
    if not re.fullmatch(r"\w[\w .@-]{0,39}", name):
        raise InputError(f"NAME: expected up to 40 letters, digits, spaces and . @ - _, found '{printable(name)}'")
    with _changing(path, may_be_new=True) as tokens:
        if any(each.name == name for each in tokens):
            raise bad_file(path, f"'{name}' has a token already; revoke that first")
        tokens.append(Token(name, may_command, _digest(secret := secrets.token_urlsafe(32)), round(time.time())))
    return secret


def revoke_token(path: Path, name: str) -> None:
    with _changing(path) as tokens:
        if name not in (names := [each.name for each in tokens]):
            raise bad_file(path, unknown("token", name, names))
        tokens[:] = [each for each in tokens if each.name != name]


class TokenFile:
    """It follows the file, so a revocation needs no restart. While that cannot be read, no token is valid."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._version, self._tokens = self._present_version(), read_tokens(path)

    def find(self, secret: str) -> Token | None:
        if (version := self._present_version()) != self._version:
            self._version, self._tokens = version, []
            try:
                self._tokens = read_tokens(self._path)
            except (InputError, OSError) as error:
                log.warning("nobody is let in for now: %s", error)
        digest = _digest(secret).encode()
        return next((each for each in self._tokens if hmac.compare_digest(each.sha256.encode(), digest)), None)

    def _present_version(self) -> tuple[int, ...]:
        try:
            info = self._path.stat()
        except (OSError, ValueError):
            return ()
        return info.st_ino, info.st_ctime_ns, info.st_size


@contextmanager
def _changing(path: Path, may_be_new: bool = False) -> Iterator[list[Token]]:
    """Under a lock, or an addition at the same moment could undo a revocation."""
    check_writable(path)
    try:
        with filelock.FileLock(f"{path}.lock", timeout=10):
            yield (tokens := [] if may_be_new and not path.exists() else read_tokens(path))
            write_atomically(path, msgspec.json.format(msgspec.json.encode(_File(FORMAT, tokens))) + b"\n", 0o600)
    except OSError as error:
        raise bad_file(path, f"cannot be written: {error.strerror or 'another process keeps it locked'}") from None


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
