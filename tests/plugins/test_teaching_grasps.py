"""Taught grasps and places, forbidden regions, and taking objects that have no CAD file."""

import shutil
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest
from msgspec.structs import replace

from cell import TaskFailure
from cell.cli.inputs import read_part
from cell.files.storage import shipped
from cell.model import Belief, invert
from cell.model.pose import make_pose
from cell.model.taught import Region
from cell_grasping.synthesis import find_grasps
from cell_teaching.objects.photos import match_photo
from cell_teaching.service import TaughtGraspPlanner
from support import DATA, at_home, cell_command, cell_json, needs_data, sample, write_cell
from support.rig import registry, rig_for
from support.trouble import when


def peg_with(folder, text):
    shutil.copy(shipped("configs/parts")["square-peg"], folder / "peg.stl")
    (folder / "peg.grasps.yaml").write_text(f"format: 1\n{text}\n")
    return f"{{mesh: {folder / 'peg.stl'}, unit: mm}}"


def succeeded(rig, seed):
    result, verdict = rig.cycle(seed), rig.controller.verdict()
    assert (result.error, verdict.reasons, verdict.collisions) == (None, [], [])
    return result


@needs_data
def test_real_photos_match_where_they_should_and_not_elsewhere():
    graf1, graf3, box, scene = (
        cv2.imread(str(DATA / "planar" / f"{name}.png"))[..., ::-1]
        for name in ("graf1", "graf3", "box", "box_in_scene")
    )
    truth = np.array(ElementTree.parse(DATA / "planar" / "H1to3p.xml").find(".//data").text.split(), float).reshape(
        3, 3
    )
    grid = np.mgrid[0:800:10, 0:640:10].reshape(2, -1).T[None].astype(float)
    wanted, found = (cv2.perspectiveTransform(grid, each)[0] for each in (truth, match_photo(graf1, graf3).homography))
    shared = ((wanted >= 0) & (wanted < (800, 640))).all(axis=1)
    assert np.linalg.norm(wanted - found, axis=1)[shared].mean() < 3
    middle = cv2.perspectiveTransform(np.array([[box.shape[1::-1]]]) / 2, match_photo(box, scene).homography)
    assert np.linalg.norm(middle - (187, 224)) < 15
    assert (match_photo(box, graf1), match_photo(box, graf3)) == (None, None)


def test_no_grasp_enters_a_forbidden_region_even_in_a_pose_that_looks_the_same(config):
    peg, gripper = sample("square-peg"), config.arms["left"].tool
    region = Region(np.array([0.03, 0.03, 0.024]), make_pose())
    every, kept = (find_grasps(each, gripper).poses[:, 2, 3] for each in (peg, replace(peg, keep_off=[region])))
    assert np.abs(every - 0.0275).max() > 0.0155
    assert len(kept)
    assert np.abs(kept - 0.0275).max() < 0.0155


def test_the_other_arm_takes_what_the_nearer_cannot(config):
    tool, planner = read_part("wrench", None), TaughtGraspPlanner(config)
    scene = at_home(config, {"wrench": Belief(tool, make_pose((0.2, 0.02, 0.12)))})
    assert planner.plan_take(scene, "wrench", ["right", "left"], "side").arm == "left"
    cramped = replace(
        config,
        obstacles=config.obstacles
        | {
            "hood": replace(
                config.obstacles["cameras"], size=np.array([0.3, 0.02, 0.6]), pose=make_pose((0.2, 0.15, 0.3))
            )
        },
    )
    assert TaughtGraspPlanner(cramped).plan_take(scene, "wrench", ["right", "left"], "side").arm == "right"
    with pytest.raises(TaskFailure, match="did you mean 'side'"):
        planner.plan_take(scene, "wrench", ["left"], "sied")


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with rig_for(tmp_path_factory.mktemp("rig"), "task-grasp") as running:
        yield running


@pytest.mark.slow
def test_a_tool_is_taken_from_a_person_once_it_is_still(rig):
    result = succeeded(rig, 1)
    assert result.holders == {"screwdriver": result.outputs["used"]}
    assert rig.times("await-still", "success")[0] > 1.0
    assert rig.controller.world.heaps  # the person's arm


@pytest.mark.slow
def test_a_tool_that_is_not_given_up_is_let_go(rig, monkeypatch):
    monkeypatch.setattr("cell_sim.object_holder._REACTION", 1e9)
    when(rig, "take", "running", lambda world: world.holders[0]._pads.fill(-0.02))
    result = rig.cycle(1)
    assert ("was held back" in result.cause, result.holders) == (True, {})


@pytest.mark.slow
def test_a_tool_that_is_waved_about_moves_no_arm(tmp_path, monkeypatch):
    monkeypatch.setattr("cell_sim.object_holder._SWAY", (0.015, 0.6))
    tree = "sequence: [{await-still: {part: screwdriver, patience: 2 s}}, {take: {part: screwdriver}}]"
    with rig_for(tmp_path, tree, "held_by: {type: text, default: person}, grasp: {type: text, default: use}") as rig:
        assert "'screwdriver' still moves by" in rig.cycle(1).cause


@pytest.mark.slow
@pytest.mark.thorough
def test_two_objects_are_taken_by_both_arms_at_once(tmp_path):
    with rig_for(tmp_path, "task-grasp", settings={"also": "wrench", "grasp": "side"}) as rig:
        assert sorted(succeeded(rig, 1).holders.values()) == ["left", "right"]
        assert max(rig.times("take", "running")) < min(rig.times("take", "success"))


@pytest.mark.slow
@pytest.mark.thorough
def test_a_book_is_taken_from_a_stand_only_after_a_yes():
    arguments = "task-grasp", "--set", "part=book", "--set", "held_by=stand", "--set", "confirm=true", "--seed", 1
    assert cell_json("trial", *arguments, "--runs", 1, stdin="yes\n")["succeeded"] == 1
    assert cell_json("run", *arguments, stdin="no\n", code=1)["node"].endswith("confirm")


@pytest.mark.slow
@pytest.mark.thorough
def test_a_grasp_is_jogged_to_stored_and_then_used_on_another_pose(tmp_path):
    part = peg_with(tmp_path, "# kept\nkeep_off: []")
    typed = "above\nsave\nwiggle 3\nz -400\nz -58\nsave\n"
    done = cell_command("teach", "grasp", part, "--name", "waist", "--seed", 1, stdin=typed)
    assert done.returncode == 0, done.stderr
    for words in ("no piece of 'peg' is between the pads", "unknown command 'wiggle'", "at most 300 mm"):
        assert words in done.stderr
    assert "# kept" in (tmp_path / "peg.grasps.yaml").read_text()
    (grasp,) = read_part(part, None).grasps
    assert grasp.width == pytest.approx(0.02, abs=5e-4)
    assert "--force" in cell_json("teach", "grasp", part, "--name", "waist", code=2)["error"]
    tree = f"sequence: [{{detect: {{part: {part}}}}}, {{pick: {{part: {part}, grasp: waist}}}}]"
    with rig_for(tmp_path, tree) as rig:
        succeeded(rig, 2)
        tcp = invert(rig.controller.world.beliefs["peg"].part_in_tcp)
    assert abs(tcp[2, 3] - 0.0275) == pytest.approx(abs(grasp.tcp_in_part[2, 3] - 0.0275), abs=1e-5)


@pytest.mark.slow
@pytest.mark.thorough
def test_an_assembly_and_a_regrasp_end_with_the_named_grasp(tmp_path):
    part = peg_with(tmp_path, "grasps:\n  neck: {width: 20 mm, pose: {xyz: [0, 0, 47 mm], rpy: [150 deg, 0, 0]}}")
    text = (
        shipped("configs/assemblies")["square-peg"]
        .read_text()
        .replace("{mesh: ../parts/square-peg.stl, unit: mm}", part)
    )
    (tmp_path / "job.yaml").write_text(text.replace("../parts/square-socket.stl", "square-socket"))
    for tree, settings in (
        ("assemble", {"assembly": str(tmp_path / "job.yaml")}),
        ("regrasp", {"part": part, "goal": "1"}),
    ):
        with rig_for(tmp_path, tree, settings=settings | {"grasp": "neck"}) as rig:
            held = []
            rig.on_tick = lambda held=held, world=rig.controller.world: held.extend(
                b.part_in_tcp for b in world.beliefs.values() if b.holder and b.part.name == "peg"
            )
            result, verdict = rig.cycle(2, "any"), rig.controller.verdict()
        assert (result.error, verdict.reasons, verdict.collisions) == (None, [], [])
        tcp = invert(held[-1])
        assert (abs(tcp[2, 3] - 0.0275), abs(tcp[2, 2])) == pytest.approx((0.0195, np.sqrt(0.75)), abs=1e-3)


@pytest.mark.slow
@pytest.mark.thorough
def test_a_place_is_stored_and_a_tree_goes_there(tmp_path):
    cell = write_cell(tmp_path)
    before = cell.read_text()
    stored = cell_json(
        "teach", "place", "show", "--config", cell, "--arm", "right", "--jog", stdin="z -30\nrz 20\nsave\n"
    )
    assert [line for line in cell.read_text().splitlines() if "show" not in line] == before.splitlines()
    config = registry().load_cell(cell)
    assert np.allclose(config.places["show"].place_in_world, stored["tcp_in_world"], atol=1e-4)
    assert stored["tcp_in_world"][2][3] == pytest.approx(
        config.arms["right"].tcp_in_world(config.arms["right"].home)[2, 3] - 0.03, abs=1e-3
    )
    assert "--force" in cell_json("teach", "place", "show", "--config", cell, code=2)["error"]
    assert "an area" in cell_json("teach", "place", "table", "--config", cell, "--force", code=2)["error"]
    assert (
        "nothing was stored"
        in cell_json("teach", "place", "b", "--config", cell, "--jog", stdin="z 5\n", code=1)["error"]
    )
    assert cell_json("teach", "place", "rest", "--config", cell, "--joints")["status"] == "success"
    with rig_for(
        tmp_path, "sequence: [{move: {arm: right, to: show}}, {move: {arm: left, to: rest}}]", cell=cell
    ) as rig:
        assert rig.cycle().error is None


@pytest.mark.slow
def test_a_hand_follows_a_push_and_stays_when_left_alone(tmp_path, monkeypatch):
    from cell.registry import Registry
    from cell_teaching.hand_guidance import Guide
    from support import rig as rigs

    monkeypatch.setattr(rigs, "registry", lambda: Registry([guide]))
    guide, path = Guide("left", None, True), []
    with rig_for(tmp_path, "guide-arm: {}") as rig:
        rig.operator.present, world = True, rig.service("simulator")

        def person():
            question, now = rig.operator.question, rig.now()
            world.data.body("left/hand").xfrc_applied[0] = 10.0 * (0.5 < now < 1.0)
            path.append(rig.link("left").tcp_in_world[:3, 3])
            if question and (now < 0.1 or now > 2.2):
                rig.operator.answer("free" if now < 0.1 else "save")

        rig.on_tick = person
        assert rig.cycle().error is None
    assert np.allclose(path[-1] - path[0], (0.025, 0, 0), atol=0.005)
    assert np.linalg.norm(path[-1] - path[65]) < 2e-4


def test_a_tools_colours_are_taken_from_a_sample(tmp_path):
    image = np.full((60, 200, 3), 128, np.uint8)
    image[:, 10:40], image[:, 150:180] = (30, 200, 235), (70, 170, 30)
    cv2.imwrite(str(tmp_path / "s.png"), image)
    arguments = [
        "teach",
        "tool",
        tmp_path / "s.png",
        "--out",
        tmp_path / "t.yaml",
        "--length",
        "180 mm",
        "--diameter",
        "20 mm",
    ]
    arguments += ["--first-at", "20 mm", "--second-at", "120 mm", "--first", "25,30", "--second"]
    assert "too near grey" in cell_json(*arguments, "100,30", code=2)["error"]
    cell_json(*arguments, "165,30")
    assert read_part(str(tmp_path / "t.yaml"), None).marks.colors.tolist() == [[235, 200, 30], [30, 170, 70]]


def test_an_unknown_grasp_is_named_before_anything_moves():
    result = cell_json("run", "task-grasp", "--set", "grasp=sied", code=1)
    assert ("did you mean 'side'" in result["cause"], result["cell_seconds"] < 0.1) == (True, True)
