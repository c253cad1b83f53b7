"""`cell` commands that keep running while a test talks to them."""

import socket
import subprocess
from contextlib import contextmanager, suppress

from cell.monitoring.topics import State
from cell_monitor.remote import Remote
from support import COMMAND, free_address


def free_ports():
    """The first of two in a row."""
    while True:
        port = int(free_address().rpartition(":")[2])
        with suppress(OSError, OverflowError), socket.create_server(("127.0.0.1", port + 1)):
            return port


@contextmanager
def started(*arguments, **options):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes | options)
    try:
        yield process
    finally:
        process.terminate()
        errors = process.communicate(timeout=30)[1]
    assert "Traceback" not in errors
    assert "internal error" not in errors


class Watched(Remote):
    def state(self, meshes=False):
        return State(self.ask({"command": "snapshot", "meshes": meshes}, 60)["messages"])

    def status(self):
        return self.state().one("status").get("state")

    def send(self, command, **more):
        session = self.ask({"command": "snapshot"}, 60)["session"]
        return self.ask({"command": command, "session": session} | more, 30)["error"]
