"""One arm's control loop on an ideal arm, with the clock in the test's hand."""

import numpy as np

from cell.control.arm import ArmController
from cell.interfaces import DeviceContext
from cell.interfaces.services import ArmCommand
from cell_motion.paths.time_parameterization import jerk_limited, timed
from support.plugin import IdealArm

WAY = np.array([2.0, 0.5, 0, 0, 0, -1.0])


class Bench:
    def __init__(self, config):
        self.arm, self.time = config.arms["left"], 0.0
        self.driver = IdealArm(DeviceContext(config, "left", {}))
        self.controller = ArmController(self.arm, self.driver, lambda: self.time)
        self.controller.acquire("a")
        self.path = jerk_limited(self.arm, timed(self.arm, np.array([self.arm.home, self.arm.home + WAY])))

    def send(self, number=1, stamp=None, path=None):
        self.controller.follow("a", ArmCommand(number, self.time if stamp is None else stamp, path or self.path, 10.0))

    def run(self, seconds, speed=1.0, polling=True):
        status = None
        for _ in range(round(seconds / 0.002)):
            status = self.controller.poll("a", speed) if polling else None
            self.controller.cycle()
            self.time += 0.002
        return status

    def targets(self):
        return np.array([joints for _, joints in self.driver.targets]) - self.arm.home
