"""A plugin for tests: probe nodes, and ideal devices on the wall clock."""

import time
from typing import ClassVar

import numpy as np

from cell import TaskFailure, skills
from cell.interfaces import ArmDriver, DriverSpec, GripperDriver, Port, action, hookimpl
from cell.model import ArmState, GripperState


@action(Port("seconds", "duration", default=0.0), Port("result", "text", default="success"))
async def probe(cell, seconds, result):
    """Take some time, then succeed, fail or raise."""
    await cell.sleep(seconds)
    if result == "failure":
        raise TaskFailure("told to")
    if result == "raise":
        raise RuntimeError("boom")


@action()
async def stubborn(cell):
    """Raise when halted."""
    try:
        await cell.sleep(1000)
    finally:
        raise RuntimeError("will not stop")


@action(Port("arm", "arm"), Port("to", "pose"), uses=skills.MOTION_SERVICES)
async def move_and_stand(cell, arm, to):
    """Keep an arm, and the space that it has reserved, long after it has stopped."""
    await skills.free_move(cell, arm, to)
    await cell.sleep(1000)


class IdealArm(ArmDriver):
    built: ClassVar[dict] = {}

    def __init__(self, context):
        self.joints = context.config.arms[context.name].home.copy()
        self.speeds = np.zeros(len(self.joints))
        self.wrench = np.zeros(6)
        self.targets, self.stops, self.stop_raises = [], 0, False
        IdealArm.built[context.name] = self

    def read(self):
        return ArmState(self.joints, self.speeds, self.wrench)

    def servo(self, joints):
        self.speeds, self.joints = (joints - self.joints) / self.period, joints
        self.targets.append((time.monotonic(), joints))

    def stop(self):
        self.stops += 1
        self.speeds = 0 * self.speeds
        if self.stop_raises:
            raise OSError("socket closed")


class IdealGripper(GripperDriver):
    """`between` is the width of what lies between each arm's fingers."""

    between: ClassVar[dict] = {}

    def __init__(self, context):
        self.name, self.wanted = context.name, 0.0 if context.name in self.between else 0.05

    def read(self):
        width = max(self.wanted, self.between.get(self.name, 0))
        return GripperState(width, False, width > self.wanted)

    def move(self, width, force, speed):
        self.wanted = width


class Plugin:
    @hookimpl
    def register_nodes(self):
        return [probe, stubborn, move_and_stand]

    @hookimpl
    def register_drivers(self):
        return [
            DriverSpec("ideal", "arm", f"{__name__}:IdealArm"),
            DriverSpec("ideal", "gripper", f"{__name__}:IdealGripper"),
        ]
