"""The Robotiq driver against the stand-in's gripper, whose simulated fingers open inside a ring."""

import selectors
import threading
from collections import deque
from contextlib import closing, contextmanager
from functools import partial

import numpy as np
import pytest
import trimesh

from cell.errors import Fault
from cell.interfaces import DeviceContext
from cell.model import Mesh, Part
from cell_robotiq.gripper import RobotiqGripper
from cell_standin.hand import Hand, Urcap
from cell_standin.network import Port
from grasp_checks import Bench
from support import free_address
from support.standin import eventually

pytestmark = pytest.mark.slow


@contextmanager
def serving(world, hand):
    selector, number, done = selectors.DefaultSelector(), int(free_address().rpartition(":")[2]), threading.Event()
    port = Port(selector, "127.0.0.1", number, partial(Urcap, hand))

    def serve():
        while not done.is_set():
            for key, _ in selector.select(0.002):
                key.data()
            hand.step()
            world.advance(0.002)

    (thread := threading.Thread(target=serve)).start()
    try:
        yield {"host": "127.0.0.1", "port": number, "model": None, "open": None, "closed": None}
    finally:
        done.set()
        thread.join()
        port.unplug()
        selector.close()


def test_fingers_stopped_while_opening_report_a_hold(config):
    frame = trimesh.creation.box((0.06, 0.06, 0.012)).difference(trimesh.creation.box((0.04, 0.04, 0.02)))
    bench = Bench(config, Part("frame", Mesh(np.array(frame.vertices), np.array(frame.faces, np.int32))))
    world, arm = bench.world, bench.arm
    bench._start(arm.tcp_in_world(arm.home), arm.home, 0.01)
    world.model.opt.gravity[:] = 0

    def move(driver, width):
        driver.move(width, 60, 0.1)
        readings = []
        eventually(lambda: readings.append(driver.read()) or not readings[-1].moving, 20)
        return readings

    with serving(world, hand := Hand(world, arm.name, deque())) as settings:
        context = DeviceContext(config, arm.name, {}, settings=settings)
        with closing(RobotiqGripper(context)) as driver:
            held = move(driver, 0.05)[-1]
            assert (held.gripping, held.width, hand.get("OBJ")) == (True, pytest.approx(0.024, abs=5e-4), "1")
            assert all(each.gripping for each in move(driver, 0.05))  # pressing again is no loss of the part
        with closing(RobotiqGripper(context)) as driver:
            assert driver.read().gripping
            with pytest.raises(Fault, match="would drop"):
                driver.activate()
            assert not move(driver, 0.012)[-1].gripping
