"""Products that need a subassembly, or a turn between steps."""

import numpy as np
import pytest
from msgspec.structs import replace

from cell import TaskFailure
from cell.cli import read_cell
from cell.geometry import load_assembly
from cell.model import Belief, Posture, Scene, make_pose, rotation_about, shifted, spun
from cell_assembly.service import InsertionPlanner
from cell_grasping import find_grasps
from cell_motion import Motions
from support import cell_json, workshop_in_process
from support.fits import block
from support.products import drawer, keyed_lid, write_product
from support.rig import rig_for

UP, DOWN = np.array([0, 0, 1.0]), np.array([0, 0, -1.0])


@pytest.fixture(scope="module")
def cabinet(tmp_path_factory):
    return load_assembly(write_product(tmp_path_factory.mktemp("drawer"), drawer(), base="cabinet"))


def names(assembly):
    return [part.name for part in assembly.parts]


def test_a_drawer_is_filled_first_and_each_real_part_keeps_its_pose(cabinet):
    first, last = cabinet.stages
    assert (names(first), names(last)) == (["drawer", "block"], ["cabinet", "drawer with block"])
    assert names(cabinet) == ["cabinet", "drawer", "block"]
    assert np.allclose([step.part_in_base for step in cabinet.steps], np.eye(4), atol=1e-6)
    assert np.allclose([step.direction for step in cabinet.steps], [(-1, 0, 0), DOWN], atol=1e-3)
    moved = [(step.part.name, [part.name for part, _ in earlier]) for step, earlier in cabinet.matings()]
    assert moved == [("block", ["drawer"]), ("drawer", ["cabinet"]), ("block", ["cabinet"])]


def test_a_subassembly_may_stand_only_so_that_nothing_falls_out_and_is_held_by_its_base(cabinet, config):
    whole, tool = cabinet.stages[0].whole, config.arms["left"].tool
    assert whole.may_stand(np.array([UP, (1, 0, 0), DOWN, (0.8, 0, -0.6)])).tolist() == [True, True, False, False]
    pads = tool.contacts(find_grasps(whole, tool)).reshape(-1, 3)
    on_block = (np.abs(pads[:, :2]) < (0.0105, 0.0085)).all(axis=1) & (pads[:, 2] > 0.019)
    assert len(pads) and not on_block.any()


def test_a_step_that_a_stage_makes_is_refused_on_its_own(cabinet, config):
    scene = Scene({}, {"cabinet": Belief(cabinet.base, np.eye(4))})
    with pytest.raises(TaskFailure, match="stages-left"):
        InsertionPlanner(config).seat(scene, cabinet.steps[1])


def test_a_product_is_turned_only_once_a_key_holds_its_lid_on(tmp_path):
    first, last = load_assembly(write_product(tmp_path, keyed_lid(), base="body")).stages
    assert (names(first), names(last)) == (["body", "lid", "key"], ["body with key", "plug"])
    assert first.whole.may_stand(np.array([UP, DOWN, (-1, 0, 0)])).tolist() == [True, True, False]


def test_a_subassembly_with_no_floor_is_built_and_carried_on_its_side(tmp_path):
    solids = drawer()
    solids["drawer"] -= block(21, 17, 30, (0, 0, 0))
    solids["block"] = block(20, 16, 21, (0, 0, 14))
    (whole,) = load_assembly(write_product(tmp_path, solids, base="cabinet")).wholes
    assert whole.may_stand(np.array([UP, DOWN, (0, 1, 0)])).tolist() == [False, False, True]


@pytest.mark.parametrize("yaw", [0.5, 2.5])
def test_a_part_that_could_spill_is_carried_the_right_way_up_or_not_at_all(cabinet, yaw):
    config, whole = read_cell("workshop"), cabinet.stages[0].whole
    arm, whole = config.arms["left"], whole.kept_upright(UP)
    start = arm.tcp_in_world(arm.home)
    part_in_tcp = make_pose((0, 0, 0.04), start[:3, :3].T)
    arms = {name: Posture(each.home, 0.03) for name, each in config.arms.items()}
    motions = Motions(
        config, Scene(arms, {"w": Belief(replace(whole, name="w"), start @ part_in_tcp, "left", part_in_tcp)}), "left"
    )
    goal = make_pose((0.45, 0.1, 0.2), (spun(yaw) @ start)[:3, :3])
    path = motions.to_pose(goal)
    poses = np.array([arm.tcp_in_world(each) @ part_in_tcp for each in path.positions])
    assert np.allclose(poses[-1], goal @ part_in_tcp, atol=1e-4) and poses[:, 2, 2].min() > np.cos(np.radians(8))
    assert np.linalg.norm(np.diff(poses[:, :2, 3], 2, axis=0), axis=1).max() / path.period**2 < 0.25 * 9.81
    with pytest.raises(TaskFailure, match="right way up"):
        motions.to_pose(shifted(goal @ make_pose(rotation=rotation_about((1, 0, 0), 0.6)), (0, 0, 0.1)))


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.parametrize(("solids", "base"), [(drawer, "cabinet"), (keyed_lid, "body")])
def test_the_cell_plans_and_builds_it(tmp_path, solids, base):
    path = write_product(tmp_path, solids(), base=base)
    plan = cell_json("plan", path, "--config", "workshop", "--plot", tmp_path / "steps.png")
    assert plan["feasible"] and [bool(each["makes"]) for each in plan["stages"]] == [True, False]
    settings = {"assembly": str(path), "attempts": "3"}
    with rig_for(tmp_path, "assemble", cell=workshop_in_process(tmp_path), settings=settings) as rig:
        result, verdict = rig.cycle(1, "any"), rig.controller.verdict()
        assert (result.error, verdict.reasons, verdict.collisions) == (None, [], [])
        assert sorted(rig.controller.world.beliefs) == sorted(solids())
