"""The simulated parts of nominal CAD have the step's clearance, and the controller and the scorer know it."""

import numpy as np
import pytest
from msgspec.structs import replace

from cell.geometry import load_assembly
from cell.interfaces import Layout
from cell.model import Belief
from cell_assembly.hole_search import Walls, insertion_axis
from cell_sim.simulation import Simulation
from support.fits import NOMINAL, cases, write_pair
from support.pushing import push_home

pytestmark = pytest.mark.slow

_GIVE = 0.03e-3  # of the contacts on both sides


@pytest.mark.parametrize("name", cases(NOMINAL, "two pins"))
def test_a_nominal_part_goes_home_and_slides_by_its_clearance(config, tmp_path, name):
    assembly, world = load_assembly(write_pair(tmp_path, *NOMINAL[name], clearance="0.15 mm")[0]), Simulation(config)
    world.lay_out(Layout(0, [], [assembly], world="ideal"))
    short, slides = push_home(world, assembly)
    assert abs(short) < 0.06e-3
    assert 0.9 * 0.15e-3 < min(slides) < 0.15e-3 + _GIVE  # a collision shape is true to a tenth of it
    verdict = world.judge({}, {})
    assert not verdict.unscored
    assert verdict.errors["part"]["play"] == pytest.approx(0.15e-3)
    assert not [each for each in verdict.reasons if "not seated" in each]


def test_the_meshes_as_drawn_jam(config, tmp_path):
    assembly, world = load_assembly(write_pair(tmp_path, *NOMINAL["out of phase"])[0]), Simulation(config)
    for steps, jams in ((assembly.steps, False), ([replace(assembly.steps[0], relieved={})], True)):
        world.lay_out(Layout(0, [], [replace(assembly, steps=steps)], world="ideal"))
        assert (push_home(world, assembly)[0] > 5e-3) == jams


def test_the_hole_search_expects_a_nominal_part_to_enter_within_its_clearance(tmp_path):
    (step,) = load_assembly(write_pair(tmp_path, *NOMINAL["out of phase"], clearance="0.2 mm")[0]).steps
    members = [Belief(step.base, np.eye(4))]
    way = insertion_axis(step, members)
    shorts = Walls(step, members, way.tip_in_part).shorts(way.rim, np.array([[0.08e-3, 0, 0], [0.15e-3, 0, 0]]))
    assert shorts.max(axis=1) == pytest.approx([0, 10e-3], abs=0.1e-3)
