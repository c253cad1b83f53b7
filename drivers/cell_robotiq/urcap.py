"""The URCap's line protocol, one request at a time."""

import re
import socket
import time

from cell import Fault

_SECONDS = 0.8


class Urcap:
    def __init__(self, host: str, port: int) -> None:
        self._where = f"{host}:{port}"
        try:
            self._socket = socket.create_connection((host, port), 2 * _SECONDS)
        except (OSError, UnicodeError) as error:
            why = getattr(error, "strerror", None) or error
            raise Fault(
                f"cannot reach {self._where} ({why}); is the robot on, with Robotiq's URCap installed?"
            ) from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def get(self, name: str) -> int | None:
        """None while the gripper has no power, as under an emergency stop."""
        reply = self._ask(f"GET {name}", rb"\s*\S.*\n")
        if not (found := re.fullmatch(rf"{name} (\d{{1,3}}|\?)", reply, re.ASCII)):
            raise Fault(f"{self._where} answered '{reply[:40]}' when asked for {name}")
        return None if found[1] == "?" else int(found[1])

    def set(self, **values: int) -> None:
        request = " ".join(f"{name} {value}" for name, value in values.items())
        if (reply := self._ask(f"SET {request}", rb"\s*\S.{2}")) != "ack":  # which ends with no newline
            raise Fault(f"{self._where} answered '{reply[:40]}' to {request}")

    def close(self) -> None:
        self._socket.close()

    def _ask(self, request: str, complete: bytes) -> str:
        reply, end = b"", time.monotonic() + _SECONDS
        try:
            self._socket.sendall(f"{request}\n".encode())
            while not re.match(complete, reply):
                self._socket.settimeout(max(end - time.monotonic(), 1e-3))
                if not (more := self._socket.recv(256)) or len(reply) > 256:
                    raise ConnectionError
                reply += more
        except OSError:
            raise Fault(f"no answer from {self._where} within {_SECONDS:g} s; check the link to the robot") from None
        return reply.decode(errors="replace").strip()
