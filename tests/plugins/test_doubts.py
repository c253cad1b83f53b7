"""A turn that the camera could not tell stops an insertion, if it matters to the product."""

import numpy as np
import pytest
from msgspec.structs import replace

from cell.files.storage import shipped
from cell.geometry.assemblies import load_assembly
from cell.geometry.shapes import shape_mesh
from cell.model import Part, Scene, make_pose
from cell.model.pose import rotation_about, turn_about
from cell.model.robot import Shape
from cell.model.scene import PoseAmbiguity
from cell_assembly.orientation_check import orientation_ambiguity
from support.rig import rig_for


def turned(part, degrees):
    return PoseAmbiguity(turn_about(part.mesh.centroid, rotation_about((0, 0, 1), np.radians(degrees)))[None], False)


BAR = Part("bar", shape_mesh(Shape("box", np.array([0.01, 0.014, 0.04]), make_pose((0, 0, 0.02)))))


@pytest.mark.parametrize(
    ("assembly", "instead", "role", "degrees", "expected"),
    [
        ("round-peg", BAR, "part", 90, "the orientation of 'bar' is ambiguous by 90 degrees"),
        ("square-peg", BAR, "base", 30, "the orientation of 'socket' is ambiguous by 30 degrees"),
        ("round-peg", BAR, "part", 180, ""),
        ("round-peg", BAR, "base", 30, ""),
        ("square-peg", None, "part", 45, ""),
        ("square-peg", None, "base", 12, ""),
    ],
)
def test_only_a_turn_that_fits_and_changes_the_product_counts(assembly, instead, role, degrees, expected):
    step = load_assembly(shipped("configs/assemblies")[assembly]).steps[0]
    step = replace(step, part=instead or step.part)
    part = getattr(step, role)
    assert orientation_ambiguity(Scene({}, doubts={part.name: turned(part, degrees)}), step) == expected


@pytest.mark.slow
@pytest.mark.parametrize("any_turn", [False, pytest.param(True, marks=pytest.mark.thorough)])
def test_insert_refuses_it_unless_any_turn_will_do(tmp_path, monkeypatch, any_turn):
    monkeypatch.setattr("cell_assembly.service.orientation_ambiguity", lambda scene, step: "it may be turned")
    with rig_for(tmp_path, "assemble", settings={"any_turn": str(any_turn).lower()}) as rig:
        result = rig.cycle(1)
    if any_turn:
        assert result.error is None
    else:
        assert "set `any_turn: true`" in result.cause
        assert rig.times("insert", "failure")[0] - rig.times("insert", "running")[0] < 0.2
