"""The simulated person who refills and empties, and the score of what is taken away."""

from collections import Counter

import numpy as np
import pytest
from msgspec.structs import replace

from cell import TaskFailure
from cell.cli import read_assembly
from cell.interfaces import Layout, Rough
from cell.model import shifted, spun, type_name
from cell_sim.simulation import Simulation
from support.rig import rig_for

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def assembly():
    return read_assembly("square-peg", None)


def copies_of(assembly, count):
    return [replace(part, name=f"{part.name}#{number}") for part in assembly.parts for number in range(2, count + 1)]


def kinds_in(world, place):
    return Counter(type_name(part.name) for part in world.attendant.parts_in(world.config.places[place]))


def test_the_bin_holds_its_stock_and_is_filled_up_again(config, assembly):
    world = Simulation(config)
    world.lay_out(Layout(1, copies_of(assembly, 3), [assembly], bin="bin", stock=2))
    assert kinds_in(world, "bin") == {"socket": 2, "peg": 2}
    world.attend("refill", "bin", {}, {})
    assert kinds_in(world, "bin") == {"socket": 2, "peg": 2}
    world.attend("empty", "bin", {}, {})
    world.advance(0.1)
    assert not kinds_in(world, "bin")
    world.attend("refill", "bin", {}, {})
    assert kinds_in(world, "bin") == {"socket": 2, "peg": 2}
    assert all(world.body_in_world(part.name)[1, 3] < -5 for part in world.attendant.shelved)


def test_each_product_is_scored_as_it_is_taken_away(config, assembly):
    middle, (step,) = config.places["done"].place_in_world, assembly.steps
    good, bad = (middle @ spun(0, (0, y)) for y in (-0.06, 0.06))
    poses = {"socket": good, "peg": good @ step.part_in_base, "socket#2": bad, "peg#2": shifted(bad, (0, 0.05, 0))}
    stated = {name: Rough(pose, 0.0, 0.0) for name, pose in poses.items()}
    world = Simulation(config)
    world.lay_out(Layout(1, copies_of(assembly, 2), [assembly], stated=stated, output="done"))
    before = world.judge({}, {})
    world.attend("empty", "done", {}, {})
    assert not kinds_in(world, "done")
    for verdict in (before, world.judge({}, {})):
        assert verdict.errors["products"] == {"good": 1, "bad": 1}
        assert [reason[:16] for reason in verdict.reasons] == ["product 2: 'peg'"]


def test_a_scenario_with_no_stock_has_no_attendant(config, assembly):
    world = Simulation(config)
    world.lay_out(Layout(1, [], [assembly]))
    before = world.body_in_world("peg")
    with pytest.raises(TaskFailure, match="give the scenario a `stock`"):
        world.attend("empty", "table", {}, {})
    assert np.array_equal(before, world.body_in_world("peg"))


def test_a_watched_cell_waits_for_a_person_and_a_no_ends_the_run(tmp_path):
    with rig_for(tmp_path, "request-refill: bin") as rig:
        rig.operator.remote = rig.operator.present = True
        rig.on_tick = lambda: rig.operator.answer(False)
        result = rig.cycle()
    assert (result.status, result.cause) == ("aborted", "'bin' was not refilled")
