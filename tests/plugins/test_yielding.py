"""How long a yielding hand waits for its load to fade."""

import asyncio

import numpy as np
import pytest

from cell import TaskFailure
from cell.interfaces.settings import GripperSettings
from cell.skills.compliance import _calm_down


class Twisted:
    """A cell whose one wrist reads a torque that depends on the time alone."""

    def __init__(self, torque_at):
        self.torque_at, self.now = torque_at, 0.0

    def seconds(self):
        return self.now

    async def sleep(self, seconds):
        self.now += seconds

    def load(self, arm):
        return np.array([0, 0, 0, 0, 0, self.torque_at(self.now)])


class Plate:
    name = "plate"


def test_a_hand_waits_out_a_twist_that_fades_slowly():
    cell = Twisted(lambda seconds: 0.3 * np.exp(-seconds / 2))
    asyncio.run(_calm_down(cell, "left", Plate, GripperSettings()))
    assert 4.6 < cell.now < 4.8


def test_a_hand_gives_up_on_a_twist_that_stays():
    cell = Twisted(lambda seconds: 0.3)
    with pytest.raises(TaskFailure, match="did not settle on 'plate'"):
        asyncio.run(_calm_down(cell, "left", Plate, GripperSettings()))
    assert cell.now < 3


def test_a_handover_goes_on_under_a_small_twist_and_not_under_a_large_one():
    asyncio.run(_calm_down(Twisted(lambda seconds: 0.12), "left", Plate, GripperSettings(), allowed=8))
    with pytest.raises(TaskFailure, match="did not settle"):
        asyncio.run(_calm_down(Twisted(lambda seconds: 0.3), "left", Plate, GripperSettings(), allowed=8))
