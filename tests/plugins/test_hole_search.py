"""The hole search, against a square peg whose contact is worked out here without the meshes."""

import numpy as np
import pytest

from cell.files.storage import shipped
from cell.geometry import load_assembly
from cell.model import Belief
from cell_assembly.hole_search import insertion_axis
from cell_assembly.interface import OpeningBelief, Touch
from cell_assembly.particle_filter import narrow

pytestmark = pytest.mark.slow

HALF, PLAY, REACH = 0.01, 0.15e-3, 3e-3
ALONG = np.linspace(-HALF, HALF, 41)
EDGES = np.array([point for side in (-HALF, HALF) for each in ALONG for point in ((side, each), (each, side))])


@pytest.fixture(scope="module")
def search():
    (step,) = load_assembly(shipped("configs/assemblies")["tight-square-peg"]).steps
    members = [Belief(step.base, np.eye(4))]
    return step, members, insertion_axis(step, members)


def touch_at(offset, hole, tilt, catch):
    """None if it goes in. Of the points over the rim, the lowest bear."""
    turned = EDGES + offset[2] * EDGES[:, ::-1] * (-1, 1)
    if not len(over := EDGES[(np.abs(turned + offset[:2] - hole) > HALF + PLAY).any(axis=1)]):
        return None
    lows = over @ tilt
    return Touch(offset, catch + lows.max(), over[lows > lows.max() - 5e-6].mean(axis=0))


def prior():
    return OpeningBelief(np.random.default_rng(0).normal(size=(1500, 3)) * (0.7e-3, 0.7e-3, 0.002))


def test_a_tilted_peg_goes_in_within_a_few_probes(search):
    random, probes = np.random.default_rng(1), []
    for _ in range(8):
        hole, tilt = random.normal(size=2) * 0.6e-3, random.normal(size=2) * np.radians(0.3)
        belief, offset, count = prior(), np.zeros(3), 1
        while count < 30 and (touch := touch_at(offset, hole, tilt, search[2].catch)):
            update = narrow(*search, belief, touch, REACH)
            belief, offset, count = update.belief, update.offset, count + 1
        probes.append(count)
    assert max(probes) < 30  # as many as an insertion may take
    assert np.median(probes) < 8


def test_a_higher_corner_that_bears_shows_that_the_lower_ones_are_over_the_opening(search):
    def aligned(tilt):
        belief = prior()
        for x in (-1.5e-3, 0):  # first on the low side, and then on the high one
            touch = touch_at(np.array([x, 0, 0]), (-0.9e-3, 0), np.radians([tilt, 0.03]), search[2].catch)
            belief = narrow(*search, belief, touch, REACH).belief
        return (np.abs(belief.offsets[:, 1]) < PLAY).mean()

    assert aligned(-0.4) > 1.5 * aligned(-0.001)


def test_a_touch_far_below_the_rim_is_a_jam(search):
    assert not narrow(*search, prior(), Touch(np.zeros(3), search[2].catch - 8e-3, np.zeros(2)), REACH).explains
