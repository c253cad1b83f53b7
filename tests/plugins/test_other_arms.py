"""Arms unlike the shipped ones: they move, or `cell check` says why not."""

import numpy as np
import pytest

from cell.errors import TaskFailure
from cell.geometry.bodies import Body
from cell.geometry.shapes import shape_mesh
from cell.geometry.solid import solid_of
from cell.model import Part, make_pose
from cell.model.robot import Shape
from cell.testing import run_tree
from cell_grasping.synthesis import fallback_grasps, find_grasps
from cell_motion.collision.arm_model import ArmModel
from cell_motion.first_move import check_first_move
from cell_motion.motions import Motions
from cell_regrasp.grasp_selection import faces_served
from support import at_home, cell_json
from support.rig import registry
from support.robots import CASES, write_arm, write_arm_cell

COMPACT = CASES / "urdf-compact-wrist-cannot-move" / "cell.yaml"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "cell", "seconds"),
    [
        ("compact-wrist-cannot-move", "cell", 1.14),
        ("effort-zero", "cell", 1.14),
        ("empty-frame-mesh", "cell", 1.14),
        ("scara-rounded-pi", "rounded", 2.0),
        ("scara-rounded-pi", "exact", 2.0),
        ("xacro-read-as-urdf", "cell", 1.8),
        ("xacro-read-as-urdf", "top", 1.8),
    ],
)
def test_it_moves(case, cell, seconds):
    folder = CASES / f"urdf-{case}"
    assert check_first_move(registry().load_cell(folder / f"{cell}.yaml")) == []
    result = run_tree(folder / "go.yaml", cell=folder / f"{cell}.yaml")
    assert (result["status"], result["cell_seconds"]) == ("success", pytest.approx(seconds, abs=0.1))


def test_an_empty_mesh_is_skipped_with_a_warning():
    [warning] = registry().load_cell(CASES / "urdf-empty-frame-mesh" / "cell.yaml").arms["arm"].chain.warnings
    assert "arm.urdf:24: link 'tool0': the mesh 'tool0.STL' is empty" in warning


@pytest.mark.slow
def test_a_shell_in_the_table_is_named_by_check_and_by_the_run():
    folder = CASES / "urdf-self-collision-shells"
    [error] = cell_json("check", folder / "cell.yaml", code=2)["errors"]
    assert (error["file"].endswith("arm.urdf"), error["line"]) == (True, 59)
    assert all(words in error["message"] for words in ("'shoulder_sc' is in 'table'", "'j1'", "omit: [shoulder_sc]"))
    assert "'shoulder_sc'" in run_tree(folder / "go.yaml", cell=folder / "cell.yaml")["cause"]


def test_a_home_folded_into_itself_names_both_links_and_the_joints_between(tmp_path):
    write_arm(tmp_path)
    cell = write_arm_cell(tmp_path, edit=("[0, 10 deg, 80 deg, 0, 90 deg, 0]", "[0, 0, 160 deg, 0, 60 deg, 0]"))
    messages = [each.message for each in check_first_move(registry().load_cell(cell))]
    assert any("is in the link 'shoulder'. Change 'j2', 'j3', 'j4', 'j5'" in each for each in messages), messages


def test_a_compact_wrist_is_kept_where_its_links_cannot_touch():
    config = registry().load_cell(COMPACT)
    arm = config.arms["arm"]
    model, motions = ArmModel(arm), Motions(config, at_home(config), "arm")
    assert list(model.narrowed) == [4]
    assert model.narrowed[4][1] > np.radians(110)
    for joints in np.random.default_rng(0).uniform(*model.kinematics.limits, (300, 6)):
        poses = model.link_poses(joints)
        for pair in model.narrowed_pairs:
            one, other = (Body.of_mesh("", p.mesh, poses[p.frame]) for p in (model.pieces[each] for each in pair))
            assert not one.meets(other)
    with pytest.raises(TaskFailure, match="itself"):
        motions.to_any(np.r_[arm.home[:4], 2.55, 0][None])


def test_a_scara_is_not_sent_to_a_tilt_that_it_cannot_make():
    config = registry().load_cell(CASES / "urdf-scara-rounded-pi" / "rounded.yaml")
    arm = config.arms["arm"]
    kinematics, level = ArmModel(arm).kinematics, arm.tcp_in_world(arm.home)

    def tilted(angle):
        return level @ make_pose(
            rotation=[[1, 0, 0], [0, np.cos(angle), -np.sin(angle)], [0, np.sin(angle), np.cos(angle)]]
        )

    assert np.abs(arm.tcp_in_world(kinematics.solve(tilted(2e-3), arm.home)[0]) - level)[:3, 3].max() < 5e-5
    assert not len(kinematics.solve(tilted(0.02), arm.home))


def test_the_shipped_arm_keeps_its_whole_range(config):
    assert ArmModel(config.arms["left"]).narrowed == {}


def test_only_a_corner_of_the_pads_takes_a_plate_from_its_edge_onto_its_face(config):
    plate, gripper = (
        Part("plate", shape_mesh(Shape("box", np.array([0.025, 0.025, 0.008]), np.eye(4)))),
        config.arms["left"].tool,
    )
    usual, corners = (
        faces_served(solid_of(plate.mesh), gripper, find(plate, gripper)) for find in (find_grasps, fallback_grasps)
    )
    assert (usual.all(axis=1).any(), corners.all(axis=1).any()) == (False, True)
