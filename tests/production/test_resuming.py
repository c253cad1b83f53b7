"""`one-product` finishes the product in hand after a stop or a kill, judged by the simulator's truth."""

import multiprocessing
import signal
import threading
import time
from functools import partial

import numpy as np
import pytest

from cell import SafeguardStop
from cell.bus.server import Server
from cell.cli import read_assembly
from cell.runtime import safety_stop
from cell.runtime.hosting import Catalogue, fingerprint
from support import free_address, write_cell
from support.plc import until
from support.production import recorded
from support.rig import registry, rig_for
from support.stops import SafetySystem, run_until_killed, when_holding

pytestmark = [pytest.mark.slow, pytest.mark.thorough]


@pytest.mark.parametrize(("node", "seconds"), [("fetch-base", 0.3), ("insert", 5.5), ("put-aside", 1.0)])
def test_after_a_safeguard_stop(tmp_path, monkeypatch, node, seconds):
    def set_stop(stop):
        for system in systems:
            system.stop = stop

    monkeypatch.setattr(safety_stop, "_RETRY_SECONDS", 0.1)
    with rig_for(tmp_path, "one-product") as rig:
        systems = [SafetySystem(rig, arm) for arm in ("left", "right")]
        when_holding(rig, node, seconds, partial(set_stop, SafeguardStop))
        rig.controller.listeners.append(lambda event: event.kind == "rest" and set_stop(None))
        assert rig.cycle().error is None
        verdict = rig.controller.verdict()
    assert (verdict.reasons, verdict.collisions) == ([], [])
    assert [(each["verdict"], each["resumptions"]) for each in recorded(rig.controller.catalogue.config)] == [
        ("good", 1)
    ]


def test_after_a_kill_at_each_step(tmp_path):
    def hosted(name):
        return server._group.services[name].service

    cell = write_cell(tmp_path, services={"simulator": {"runs": (address := free_address())}})
    catalogue = Catalogue(config := registry().load_cell(cell), registry())
    server = Server(address, partial(catalogue.build, catalogue.members(["simulator"])), fingerprint(config), True)
    (thread := threading.Thread(target=server.serve, daemon=True)).start()
    try:
        for node, seconds in (("fetch-base", 0.3), ("insert", 5.5), ("put-aside", 1.0), ("", 0)):
            process = multiprocessing.get_context("spawn").Process(target=run_until_killed, args=(cell, node, seconds))
            process.start()
            process.join()
            assert process.exitcode == (-signal.SIGKILL if node else 0)
            until(
                lambda: time.monotonic() - server._heard > 4 and not (hosted("left").moving or hosted("right").moving)
            )
    finally:
        server.stopping.set()
        thread.join()
    assert [(each["verdict"], each["resumptions"]) for each in recorded(config)] == [("good", 3)]
    world, done = hosted("simulator").simulator, config.places["done"]
    socket, peg = (world.body_in_world(name) for name in ("socket", "peg"))
    (step,) = read_assembly("tight-square-peg", None).steps
    middle = np.r_[step.part.mesh.centroid, 1]  # the peg fits either way up
    assert peg @ middle == pytest.approx(socket @ step.part_in_base @ middle, abs=1e-3)
    assert (np.abs(socket[:2, 3] - done.place_in_world[:2, 3]) < done.size / 2).all()
    assert list(world.collisions.found) == []
