"""A copy of a release's folder, in which its user's commands and programs run."""

import importlib
import json
import os
import socket
import subprocess
import sys
import time
import tomllib
from contextlib import ExitStack, contextmanager
from pathlib import Path

import yaml
import zmq

_CELL = Path(sys.executable).with_name("cell")
PATIENCE = 600  # seconds; the first run on a machine compiles the planners


class Workspace:
    def __init__(self, folder, scratch):
        self.user, self.written, self.scratch = folder / "user", folder / "written", scratch
        self._programs = folder / "programs"
        self.state = scratch / "state"
        self.real_cell = ("--config", self.user / "real.yaml", "--monitor", "off")

    def start(self, *arguments, plugins=False, **options):
        """With `plugins`, the release's own are installed, by their entry points."""
        paths = [*self._install()] if plugins else []
        paths += filter(None, [os.environ.get("PYTHONPATH")])
        env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths)), "CELL_STATE_DIR": str(self.state)}
        env |= {"CELL_DB": str(self.scratch / "library.sqlite")}
        return subprocess.Popen([_CELL, *map(str, arguments)], cwd=self.scratch, env=env, text=True, **options)

    def cell(self, *arguments, stdin="", **options):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with self.start(*arguments, **pipes, **options) as process:
            try:
                out, err = process.communicate(stdin, PATIENCE)
            finally:
                process.kill()
        return subprocess.CompletedProcess(arguments, process.returncode, out, err)

    def output(self, *arguments, code=0, **options):
        done = self.cell(*arguments, **options)
        assert done.returncode == code, f"cell {arguments} exits with {done.returncode}, not {code}:\n{done.stderr}"
        return done.stdout

    def json(self, *arguments, **options):
        return json.loads(self.output(*arguments, "--json", **options))

    @contextmanager
    def running(self, *arguments, stdout=subprocess.DEVNULL, **options):
        """Its stderr is this process's, so that a failed test shows it."""
        with self.start(*arguments, stdin=subprocess.DEVNULL, stdout=stdout, **options) as process:
            try:
                yield process
            finally:
                process.terminate()
                try:
                    process.wait(30)
                finally:
                    process.kill()

    def cell_file(self, name, **changes):
        """One of the user's cell files, with some of its top keys replaced."""
        entries = yaml.safe_load((self.user / name).read_text()) | changes
        entries["tree_path"] = [str(self.user / each) for each in entries.get("tree_path", [])]
        (path := self.scratch / name).write_text(yaml.safe_dump(entries, sort_keys=False))
        return path

    def make_keys(self, *names):
        """New key pairs, in the files' released form."""
        (folder := self.user / "keys").mkdir(exist_ok=True)
        pairs = {name: zmq.curve_keypair() for name in names}
        for name, (public, secret) in pairs.items():
            for suffix in ("key", "key_secret"):
                form = (self.written / f"{suffix}.in").read_text()
                (path := folder / f"{name}.{suffix}").write_text(
                    form.format(public=public.decode(), secret=secret.decode())
                )
                path.chmod(0o600)
        return pairs

    @contextmanager
    def imported(self, name):
        """Each release has its own modules of the same names, so none stays loaded."""
        folders = [str(each) for each in self._folders()]
        sys.path[:0] = folders
        try:
            yield importlib.import_module(name)
        finally:
            sys.path[:] = [each for each in sys.path if each not in folders]
            for key, module in list(sys.modules.items()):
                if str(vars(module).get("__file__") if hasattr(module, "__dict__") else "").startswith(tuple(folders)):
                    del sys.modules[key]

    def _folders(self):
        return [self._programs, *(each.parent for each in sorted(self.written.glob("*/pyproject.toml")))]

    def _install(self):
        points = {"probe": "cell_probe"}
        for path in self.written.glob("*/pyproject.toml"):
            points |= tomllib.loads(path.read_text())["project"]["entry-points"]["cellwright"]
        (info := self.scratch / "site" / "users_plugins-1.dist-info").mkdir(parents=True, exist_ok=True)
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: users-plugins\nVersion: 1\n")
        lines = ["[cellwright]", *(f"{name} = {module}" for name, module in points.items())]
        (info / "entry_points.txt").write_text("\n".join(lines))
        return [info.parent, *self._folders()]


def free_port():
    """The next one is free too, for a monitor takes two."""
    while True:
        with ExitStack() as stack:
            port = stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            try:
                stack.enter_context(socket.create_server(("127.0.0.1", port + 1)))
            except (OSError, OverflowError):
                continue
            return port


def eventually(attempt, process):
    """The first result that is true, for as long as the process lives."""
    deadline = time.monotonic() + PATIENCE
    while not (result := attempt()):
        assert process.poll() is None, f"{process.args} has ended with {process.returncode}"
        assert time.monotonic() < deadline, f"{process.args} did not get there"
        time.sleep(0.05)
    return result
