"""Safety stops for an arm in the test's own process, and power cuts."""

import os
import signal
from functools import partial

from cell import Fault
from cell.files.storage import shipped
from support.rig import Rig


class SafetySystem:
    """While it has a `stop`, the arm takes no target and its driver raises that."""

    def __init__(self, rig, arm):
        self.stop, self.unlocks = None, 0
        driver = rig.service(arm).driver
        driver.read, driver.connect = self._guarded(driver.read), self._guarded(driver.connect)
        driver.servo, driver.unlock = self._guarded(driver.servo), self._unlock

    def _guarded(self, method):
        def call(*arguments):
            if self.stop:
                raise self.stop(f"the robot is in a {self.stop.__name__}")
            return method(*arguments)

        return call

    def _unlock(self):
        if self.stop is Fault:
            raise Fault("that is cleared only at the robot")
        self.stop, self.unlocks = None, self.unlocks + 1
        return "released"


def when_holding(rig, node, seconds, act):
    """Once, when an arm has held something for that long within such a node."""
    since = []

    def watch():
        within = any(each.name == node for each in rig.controller.run._leaves)
        if within and any(each.holder for each in rig.controller.world.beliefs.values()):
            since.append(rig.now())
            if since[-1] - since[0] >= seconds:
                rig.on_tick = lambda: None
                act()

    rig.on_tick = watch


def run_until_killed(cell, node, seconds):
    rig = Rig(shipped("trees")["one-product"], cell)
    rig.operator.present = True
    rig.controller.listeners.append(lambda event: event.kind == "rest" and rig.operator.answer(True))
    with rig.controller:
        when_holding(rig, node, seconds, partial(os.kill, os.getpid(), signal.SIGKILL))
        assert rig.cycle().error is None
