"""The dashboard server, which alone knows whether the robot is in Remote Control, and can clear a stop."""

import socket

from cell import Fault

PORT = 29999
_SECONDS = 2.0


class Dashboard:
    def __init__(self, host: str) -> None:
        self._host = host
        try:
            self._socket = socket.create_connection((host, PORT), _SECONDS)
        except (OSError, UnicodeError) as error:
            why = getattr(error, "strerror", None) or error
            raise Fault(
                f"cannot reach a robot at {host} ({why}); check its address, cable and power. "
                "It must run PolyScope 5, with the dashboard, RTDE and real-time services enabled"
            ) from None
        self._lines = self._socket.makefile("rb")
        self.ask("")

    def ask(self, request: str) -> str:
        try:
            self._socket.sendall(f"{request}\n".encode() if request else b"")
            if reply := self._lines.readline(4096):
                return reply.decode(errors="replace").strip()
        except OSError:
            pass
        raise Fault(f"the robot at {self._host} gave no answer on its dashboard within {_SECONDS:g} s; check the link")

    def require_remote(self) -> None:
        if self.ask("is in remote control").lower() != "true":
            raise Fault("the robot is in Local mode; switch the pendant to Remote Control, and start again")

    def close(self) -> None:
        self._lines.close()
        self._socket.close()
