"""How a base is held, and the ways in that a plain insertion from above lacks."""

import numpy as np
import pytest

from cell import TaskFailure
from cell.geometry import solid_of
from cell.geometry.assemblies import load_assembly
from cell_assembly.table_support import faces_to_turn_onto, obstacle
from support import pairs
from support.pairs import box, cylinder, write_assembly
from support.rig import rig_for

PLATE = box(40, 40, 10).difference(cylinder(9, 30, -10))


@pytest.mark.parametrize(
    ("base", "pin", "found"),
    [
        (PLATE, cylinder(8, 30), ""),
        (PLATE, cylinder(8, 30, -5).union(cylinder(14, 4, 10)), "reach 5.0 mm into the table"),
        (PLATE, cylinder(8, 30, 4), "nothing would stop 'pin'"),
        (
            box(14, 14, 10).difference(cylinder(8.05, 30, 3)),
            cylinder(8, 20, 3).union(box(80, 20, 20, 20).apply_translation((30, 0, 0))),
            "fall over",
        ),
        (
            box(14, 14, 10).difference(cylinder(9, 30, 3)),
            cylinder(8, 20, 3).union(box(80, 20, 20, 20).apply_translation((30, 0, 0))),
            "would tip off its seat",
        ),
    ],
    ids=["on the table", "sticks out below", "no seat", "top-heavy", "loose and overhanging"],
)
def test_the_table_serves_only_where_the_product_fits_and_stays(tmp_path, config, base, pin, found):
    cause = obstacle(config, load_assembly(write_assembly(tmp_path, base, pin)), np.eye(4))
    assert found in cause and bool(cause) == bool(found)


def test_a_pin_with_no_seat_goes_in_sideways(tmp_path, config):
    assembly = load_assembly(write_assembly(tmp_path, PLATE, cylinder(8, 14, -2)))
    (face,) = faces_to_turn_onto(config, assembly, np.eye(4), steady=False)
    assert solid_of(assembly.base.mesh).placements[face].part_in_table[2, 2] == pytest.approx(0, abs=1e-6)
    with pytest.raises(TaskFailure, match="slide or tip"):
        faces_to_turn_onto(config, assembly, np.eye(4), steady=True)


def built(folder, pair, seed, faces, direction=(0, 0, -1), **settings):
    settings["assembly"] = str(write_assembly(folder, *pair, direction))
    with rig_for(folder, "assemble", settings=settings) as rig:
        result, judged = rig.cycle(seed, faces), rig.controller.verdict()
        assert (result.error, judged.reasons, judged.collisions) == (None, [], [])
        return " | ".join(rig.said())


@pytest.mark.slow
@pytest.mark.thorough
def test_a_flush_pin_is_let_go_early_and_pushed_home(tmp_path):
    said = built(tmp_path, pairs.flush_pin(), 0, "upright")
    assert "let go of 'pin'" in said and "cannot reach" not in said


@pytest.mark.slow
@pytest.mark.thorough
def test_a_base_too_wide_to_grasp_is_pressed_down_against_a_sideways_push(tmp_path):
    assert "presses it down" in built(tmp_path, pairs.slab_with_a_side_hole(), 0, "any", (0, -1, 0))


@pytest.mark.slow
@pytest.mark.thorough
def test_a_base_that_cannot_stand_is_held_in_the_air(tmp_path):
    assert "holds 'base' in the air" in built(tmp_path, pairs.tube_on_a_point(), 0, "any")
