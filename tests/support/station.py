"""A cell on standby whose jobs need no physics, and a viewer on it."""

import shutil
from contextlib import contextmanager
from datetime import datetime, timedelta

from support import ROOT, write_cell, write_tree
from support.browser import page_address
from support.live import Watched, free_ports, started
from support.standin import eventually

VIEW = "--port", 0, "--no-browser"
_PEGS = """
    lot:
      count: $count
      do:
        product:
          do:
            - wait: {seconds: $each}
            - set: {made: $made + 1}
            - if: {condition: $made == $spoil, then: {fail: scratched over 1.5 mm}}
          reject: {succeed: {}}
"""
_JOBS = {
    "pegs": (
        _PEGS,
        "count: {type: integer, default: 1}, each: {type: duration, default: 20 ms}, "
        "spoil: {type: integer, default: 0}, made: {type: integer, default: 0}",
    ),
    "jam": ("sequence: [wait: 0.02, fail: the feeder is jammed]", ""),
    "twice": ("sequence: [confirm: First?, confirm: Second?]", ""),
    "tidy": ("finally: {do: {wait: 600}, cleanup: [wait: 1, log: cleaned]}", ""),
    "typed": (
        "log: $gap $where $part.name $flag $words $spot.z",
        "gap: {type: length, default: 2 mm}, where: {type: bin, default: bin}, flag: {type: bool, default: false}, "
        "part: {type: part, default: {mesh: square-peg, unit: mm}}, words: {type: text}, "
        "spot: {type: pose, default: {xyz: [0.1, 0, 0]}}, arms: {type: list of arm, default: [left]}",
    ),
}


def station_cell(folder, **entries):
    """No shift changes while a test runs."""
    for name in ("jobs", "parts"):
        (folder / name).mkdir()
    for name, (body, params) in _JOBS.items():
        write_tree(folder / "jobs", body, name, params)
    for place in (folder / "parts" / "pin.stl", folder / "private.stl"):
        shutil.copy(ROOT / "configs" / "parts" / "round-peg.stl", place)
    shifts = [f"{datetime.now() + timedelta(hours=hours):%H:%M}" for hours in (-2, 6)]
    records = {"database": "records.sqlite", "shifts": shifts}
    own = {"services": {}, "tree_path": ["jobs"], "part_path": ["parts"], "recordings": {"folder": "recordings"}}
    return write_cell(folder, **own | {"records": records} | entries)


class Standing(Watched):
    def __init__(self, config, tree="pegs", *options):
        self.port, self.config = free_ports(), config
        super().__init__(str(self.port))
        self._run = "run", tree, "--config", config, "--standby", "--monitor", self.port, *options

    @contextmanager
    def up(self):
        with started(*self._run) as self.process:
            self.reach("idle")
            yield self

    def reach(self, state):
        eventually(lambda: self.status() == state, 120)

    def run(self, tree, until, **settings):
        """Through the queue, as the page does."""
        before = self.state().one("status")["run"]
        assert self.send("queue", tree=tree, set={name: str(value) for name, value in settings.items()}) == ""
        eventually(lambda: (now := self.state().one("status"))["run"] > before and now["state"] == until, 120)

    def rest(self):
        """With no job, no queue and no alarm."""
        for each in self.state().one("queue")["jobs"]:
            self.send("cancel", job=each["job"])
        self.send("abort", run=self.state().one("status")["run"])
        eventually(lambda: self.send("pause", run=self.state().one("status")["run"]) != "")
        eventually(lambda: self.status() not in ("stopping", "running", "paused", "asking", "starting"))
        for key, each in self.state()["alarm"].items():
            assert not each["active"] or self.send("acknowledge", alarm=key) == ""

    def look_up(self, command, **fields):
        reply = self.ask({"command": command} | fields, 60)
        assert reply["error"] == "", reply["error"]
        return reply

    def queued(self):
        return [each["name"] for each in self.state().one("queue")["jobs"]]


@contextmanager
def viewing(*arguments):
    """Gives the page's address."""
    with started("view", *arguments, *VIEW) as viewer:
        yield page_address(viewer)
