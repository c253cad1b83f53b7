"""A turn that the camera could not tell stops an insertion, if it matters to the product."""

import numpy as np
import pytest

from cell.files.storage import shipped
from cell.geometry.assemblies import load_assembly
from cell.model import Scene
from cell.model.pose import rotation_about, turn_about
from cell.model.scene import Doubt
from cell_assembly.doubts import unsureness
from support.rig import rig_for
from support.trouble import when


def turned(part, degrees):
    return Doubt(turn_about(part.mesh.centroid, rotation_about((0, 0, 1), np.radians(degrees)))[None], False)


@pytest.mark.parametrize(
    ("assembly", "role", "degrees", "expected"),
    [
        ("square-peg", "part", 45, "'peg' may be turned 45 degrees"),
        ("square-peg", "base", 30, "'socket' may be turned 30 degrees"),
        ("square-peg", "part", 90, ""),
        ("tight-square-peg", "part", 5, ""),
        ("round-peg", "base", 30, ""),
    ],
)
def test_only_a_turn_that_changes_the_product_counts(assembly, role, degrees, expected):
    step = load_assembly(shipped("configs/assemblies")[assembly]).steps[0]
    part = getattr(step, role)
    assert unsureness(Scene({}, doubts={part.name: turned(part, degrees)}), step) == expected


@pytest.mark.slow
@pytest.mark.parametrize("any_turn", [False, pytest.param(True, marks=pytest.mark.thorough)])
def test_insert_refuses_it_unless_any_turn_will_do(tmp_path, any_turn):
    with rig_for(tmp_path, "assemble", settings={"any_turn": str(any_turn).lower()}) as rig:
        world = rig.controller.world
        when(rig, "pick-for", "running", lambda _: world.doubts.update(peg=turned(world.beliefs["peg"].part, 45)))
        result = rig.cycle(1)
    if any_turn:
        assert result.error is None
    else:
        assert "set `any_turn: true`" in result.cause
        assert rig.times("insert", "failure")[0] - rig.times("insert", "running")[0] < 0.2
