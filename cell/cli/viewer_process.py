"""`cell run --view`: the viewer is a process of its own, and only a client like any other."""

import select
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cell.errors import Fault, InputError
from cell.model.config import Monitoring


@contextmanager
def viewing(address: str, monitor: Monitoring) -> Iterator[None]:
    command = [sys.executable, "-P", "-m", "cell", "view", address.replace("0.0.0.0", "127.0.0.1"), "--with-stdin"]
    if monitor.key:
        secrets = [Path(monitor.keys, f"{name}.key_secret") for name in (*monitor.command, *monitor.watch)]
        if not (secret := next((each for each in secrets if each.exists()), None)):
            raise InputError(f"--view: {monitor.keys} holds the secret key of nobody who may watch")
        command += ["--key", str(secret), "--cell-key", str(Path(monitor.keys, f"{monitor.key}.key"))]
    viewer = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, process_group=0)
    assert viewer.stdin and viewer.stdout
    try:
        if not (where := viewer.stdout.readline()):
            raise Fault("--view: the viewer did not start")
        print(where, end="", file=sys.stderr)
        yield
    finally:
        viewer.stdin.close()
        if not select.select([viewer.stdout], [], [], 2.0)[0]:
            viewer.kill()
        with suppress(subprocess.TimeoutExpired):  # it has let go of its output, and stays while its page is open
            viewer.wait(0.3)
        viewer.stdout.close()
