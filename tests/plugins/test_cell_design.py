"""`cell new cell --robot`."""

import importlib.metadata

import numpy as np
import pytest

from cell.files.storage import shipped
from cell.files.urdf.description import load_description
from cell.tree.program import load_program
from cell_commissioning.limbs import find_limbs
from cell_motion.first_move import check_first_move
from support import DATA, cell_command, cell_json, needs_data, problems_of
from support.rig import registry
from support.robots import LIMIT, joint, write_arm

BOX = '<box size="0.04 0.04 0.04"/>'


def limbs_of(path, *flanges):
    return find_limbs(load_description(path), list(flanges))


def example(name):
    return next(each.locate() for each in importlib.metadata.files("example-robot-data") if each.name == name)


@pytest.mark.parametrize(
    ("name", "flanges", "joints", "hand"),
    [
        ("panda.urdf", ["panda_link8"], 7, ["panda_hand"]),
        ("ur5_robot.urdf", ["tool0"], 6, []),
        ("z1.urdf", ["link06"], 6, ["gripperStator"]),
    ],
)
def test_a_makers_arm_is_told_from_its_hand(name, flanges, joints, hand):
    limbs = limbs_of(example(name))
    assert [each.mounting.flange for each in limbs] == flanges
    assert (len(limbs[0].chain.joints), limbs[0].mounting.hand) == (joints, hand)


def test_a_flange_frame_at_the_last_joint_keeps_its_own_z():
    assert limbs_of(example("xarm7.urdf"))[0].mounting.mount is None


def test_with_no_flange_frame_the_gripper_goes_on_the_last_links_far_face(tmp_path):
    edits = ('<link name="tool0"/>', '<link name="x"/>'), ('<child link="tool0"/>', '<child link="x"/>')
    flipped = ('<origin xyz="0 0 0.1"/><axis xyz="0 0 1"/>', '<origin xyz="0 0 0.1"/><axis xyz="0 0 -1"/>')
    [limb] = limbs_of(write_arm(tmp_path, *edits, flipped))
    assert limb.mounting.flange == "plate"
    assert np.allclose(limb.chain.flange_in_base(np.zeros(6))[:3, 2:], [[0, 0], [0, 0], [1, 0.958]])


def test_two_arms_on_a_torso_are_found_beside_a_head_and_unnamed_fingers(tmp_path):
    text = '<link name="foot"/>' + joint("waist", "foot", "chest")
    text += joint("a", "chest", "h0", xyz="0 0 0.5") + joint("b", "h0", "h1")
    for side, y in (("r", -0.2), ("l", 0.2)):
        links = ["chest", *(f"{side}{index}" for index in range(6))]
        for index in range(6):
            text += joint(f"{side}j{index}", *links[index : index + 2], xyz=f"0 {y * (not index)} 0.1", shape=BOX)
        text += "".join(joint(f"{side}p{n}", links[-1], f"{side}f{n}", xyz="0 0 0.05", shape=BOX) for n in (0, 1))
    (path := tmp_path / "two.urdf").write_text(f"<robot>{text}</robot>")
    found = [(each.mounting.flange, each.mounting.hand, len(each.chain.joints)) for each in limbs_of(path)]
    assert found == [("l5", ["lf0", "lf1"], 7), ("r5", ["rf0", "rf1"], 7)]


def test_what_is_no_arm_is_refused(tmp_path):
    (path := tmp_path / "cart.urdf").write_text(f'<robot><link name="a"/>{joint("wheel", "a", "b")}</robot>')
    assert "found no arm" in problems_of(limbs_of, path)[0].message
    assert "did you mean 'tool0'" in problems_of(limbs_of, write_arm(tmp_path), "tool")[0].message
    assert cell_command("new", "cell", tmp_path / "new", "--robot", path).returncode == 2
    assert not (tmp_path / "new").exists()


@pytest.mark.slow
@pytest.mark.thorough
def test_the_shipped_trees_load_and_run_in_the_designed_cell(tmp_path):
    urdf = write_arm(tmp_path, (LIMIT, '<limit lower="0" upper="0" effort="0" velocity="0"/>'), name="my arm.urdf")
    done = cell_command("new", "cell", tmp_path / "new", "--robot", urdf)
    assert all(words in done.stdout for words in ("flange tool0", "home: [", "ASSUMED `speeds:`", "camera overhead"))
    config = registry().load_cell(path := tmp_path / "new" / "cell.yaml")
    assert check_first_move(config) == []
    for tree in ("assemble", "bin-to-assembly", "detect", "pick-from-clutter", "production", "regrasp"):
        load_program(shipped("trees")[tree], registry().nodes, config, {})
    assert cell_json("run", "first-move", "--config", path, "--dry-run", "--yes")["status"] == "success"


@needs_data
@pytest.mark.slow
@pytest.mark.thorough
def test_a_makers_arm_lays_a_standing_socket_down_and_assembles_the_peg(tmp_path):
    urdf, peg = DATA / "robots/abb_irb120_support/urdf/irb120_3_58.urdf", DATA / "assemblies/nist/factory-round-16mm"
    assert cell_command("new", "cell", tmp_path, "--robot", urdf).returncode == 0
    options = "--config", tmp_path / "cell.yaml", "--set", f"assembly={peg / 'assembly.yaml'}", "--runs", 2
    assert cell_json("trial", "assemble", "--dry-run", *options)["succeeded"] == 2
