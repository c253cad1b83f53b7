"""Routes from the planner, and whole regrasps by the simulator's truth."""

import numpy as np
import pytest
import trimesh
from msgspec.structs import replace
from PIL import Image

from cell.errors import TaskFailure
from cell.files.mesh import read_part_mesh
from cell.files.storage import shipped
from cell.geometry.solid import solid_of
from cell.interfaces.services import Layout
from cell.model import Belief, Mesh, Part, make_pose
from cell.model.pose import rotation_about, spun
from cell.model.robot import Shape
from cell.model.scene import Postcondition
from cell_regrasp import search
from cell_regrasp.interface import Goal
from cell_regrasp.service import GraphRegraspPlanner
from cell_sim.simulation import Simulation
from support import at_home, cell_json, sample
from support.rig import registry, rig_for

pytestmark = pytest.mark.slow
BOTH = ["left", "right"]


def block(name, *size):
    box = trimesh.creation.box(size)
    return Part(name, Mesh(np.array(box.vertices), np.array(box.faces, np.int32)))


def lying(config, part, face, xy=(0, 0)):
    pose = config.area().place_in_world @ spun(0.3, xy) @ solid_of(part.mesh).placements[face].part_in_table
    return at_home(config, {part.name: Belief(part, pose)})


@pytest.fixture(scope="module")
def planner(config):
    return GraphRegraspPlanner(config)


@pytest.mark.parametrize(
    ("part", "start", "goal", "xy", "cause"),
    [
        (block("crate", 0.06, 0.07, 0.08), 0, 1, (0, 0), "no grasp fits 'crate': it has no opposed faces"),
        (block("tile", 0.01, 0.06, 0.07), 0, 1, (0, 0), "no grasp fits 'tile' as it lies"),
        (block("tile", 0.01, 0.06, 0.07), 1, 0, (0, 0), "no grasp fits 'tile' in placement 0"),
        (sample("l-bar"), 0, 1, (0.6, 0), "out of reach of arm 'left' or 'right'"),
        (sample("l-bar"), 0, 9, (0, 0), "no placement 9: it has 0 to 4"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.thorough
def test_where_there_is_no_route_it_says_why(config, planner, part, start, goal, xy, cause):
    with pytest.raises(TaskFailure, match=cause):
        planner.plan(lying(config, part, start, xy), part.name, BOTH, "table", Goal([goal]))


def test_faces_that_no_grasp_joins_are_named(config, planner):
    shaft = block("shaft", 0.007, 0.007, 0.01)  # too low for a tilted gripper, and too short for a level one
    scene = lying(config, shaft, 0)
    with pytest.raises(
        TaskFailure, match=r"not connected: from placement 0, .* only to placement 0, .* in placement 1; one arm"
    ):
        planner.plan(scene, "shaft", ["left"], "table", Goal([1]))


def test_a_route_whose_motion_fails_is_dropped_for_another(config, planner, monkeypatch):
    bar, played = sample("l-bar"), []
    play = search.RouteValidator.play

    def failing_at_first(self, edges):
        played.append(edges)
        return edges[-1] if len(played) == 1 else play(self, edges)

    plain = planner.plan(lying(config, bar, 0), bar.name, BOTH, "table", Goal([2]))
    monkeypatch.setattr(search.RouteValidator, "play", failing_at_first)
    other = planner.plan(lying(config, bar, 0), bar.name, BOTH, "table", Goal([2]))
    assert played[0][-1] not in played[-1]
    assert other.legs
    assert other.seconds >= plain.seconds


def test_an_obstacle_and_a_neighbour_are_kept_clear_of(config):
    post = Shape("box", np.array([0.04, 0.3, 0.1]), make_pose((0.35, 0, 0.05)))
    cell, peg, plate = (
        replace(config, obstacles=config.obstacles | {"post": post}),
        sample("square-peg"),
        sample("plate"),
    )
    scene = lying(cell, peg, 0)
    scene.parts["plate"] = Belief(plate, make_pose((0.23, 0.09, 0)))
    (leg,) = GraphRegraspPlanner(cell).plan(scene, peg.name, BOTH, "table", Goal([1])).legs
    x, y, _ = leg.put.part_in_world[:3, 3]
    assert x < 0.31
    assert np.hypot(x - 0.23, y - 0.09) > 0.06


@pytest.mark.thorough
def test_arms_with_different_grippers_hand_over(config):
    wide = config.arms["left"].with_tool(registry().load_tool(shipped("configs/grippers")["2f-85"]))
    cell, bar = replace(config, arms=config.arms | {"left": wide}), sample("l-bar")
    (leg,) = GraphRegraspPlanner(cell).plan(lying(cell, bar, 0), bar.name, BOTH, "table", Goal([1])).legs
    assert {leg.take.arm, leg.handovers[0].take.arm} == {"left", "right"}


def test_a_pose_that_the_part_would_not_stay_in_is_refused(config, planner):
    peg = sample("square-peg")
    tipped = make_pose((0.23, 0, 0.0015), rotation_about((1, 0, 0), np.radians(10)))
    with pytest.raises(TaskFailure, match="would not stay"):
        planner.plan(lying(config, peg, 0), peg.name, BOTH, "table", Goal(part_in_world=tipped))


@pytest.mark.thorough
def test_the_command_plans_and_draws_the_route(tmp_path):
    report = cell_json("regrasp", "l-bar", "--start", 0, "--goal", 1, "--plot", tmp_path / "route.png")
    assert [sorted(leg["arms"]) for leg in report["legs"]] == [BOTH]
    red, green, _ = np.array(Image.open(tmp_path / "route.png").convert("RGB")).T
    assert ((red > 200) & (green < 60)).sum() > 500


TURN = """
sequence:
  - detect: {part: $part, ambiguous: true}
  - reorient: {part: $part, goal: $goal%s}
"""
PARAMS = "part: {type: part}, goal: {type: integer or pose}"


def seed_with_face(config, part, face):
    world = Simulation(config)
    for seed in range(200):
        world.lay_out(Layout(seed, [part], faces="any"))
        if solid_of(part.mesh).nearest_rest(world.body_in_world(part.name))[0].face == face:
            return seed
    raise AssertionError("no seed gives that face")


def turned(config, folder, name, start, goal, only="", during=lambda rig: None):
    part = sample(name) if isinstance(name, str) else Part(name.stem, read_part_mesh(name))
    seed = seed_with_face(config, part, start)
    with rig_for(folder, TURN % only, PARAMS, settings={"part": str(name), "goal": str(goal)}) as rig:
        rig.on_tick = lambda: during(rig)
        result, verdict = rig.cycle(seed, "any"), rig.controller.verdict()
        true_pose = rig.service("simulator").body_in_world(part.name)
    assert (result.error, verdict.reasons, verdict.collisions) == (None, [], [])
    return [text for text in rig.said() if text.startswith("regrasp:")], true_pose, rig


@pytest.mark.parametrize(
    ("name", "start", "goal", "only", "put_downs", "handovers"),
    [
        ("l-bar", 0, 2, "", 1, 0),
        ("l-bar", 0, 1, ", arm: left", 2, 0),
        ("l-bar", 0, 1, "", 1, 1),
        ("round-peg", 0, 1, "", 1, 0),
    ],
)
def test_a_part_is_turned_onto_its_goal_face(config, tmp_path, name, start, goal, only, put_downs, handovers):
    (route,), true_pose, _ = turned(config, tmp_path, name, start, goal, only)
    assert (route.count("puts down"), route.count("hands over")) == (put_downs, handovers)
    up = solid_of(sample(name).mesh).placements[goal].part_in_table[2, :3]
    assert solid_of(sample(name).mesh).symmetry.likeness(true_pose[2, :3], up[None])[0] > np.cos(np.radians(1))


@pytest.mark.thorough
def test_a_plate_with_a_post_takes_one_arm_two_intermediate_steps(config, tmp_path):
    plate, post = (
        trimesh.creation.box(bounds=[(0, 0, 0), (60, 60, 10)]),
        trimesh.creation.box(bounds=[(30, 30, 0), (50, 50, 30)]),
    )
    plate.union(post).export(tmp_path / "post.stl")
    routes = turned(config, tmp_path, tmp_path / "post.stl", 0, 2, ", arm: left")[0]
    assert [route.count("puts down") for route in routes] == [3]


@pytest.mark.thorough
def test_a_part_that_moved_after_a_put_down_gets_a_new_plan(config, tmp_path):
    state = {"held": False, "shoved": False}

    def shove_once_let_go(rig):
        belief, world = rig.controller.world.beliefs.get("l-bar"), rig.service("simulator")
        state["held"] |= bool(belief and belief.holder)
        clear = rig.link("left").tcp_in_world[2, 3] > 0.2
        if state["held"] and not belief.holder and clear and not state["shoved"]:
            world.data.joint("l-bar").qpos[0] += 0.012
            state["shoved"] = True

    routes, _, rig = turned(config, tmp_path, "l-bar", 0, 1, ", arm: left", shove_once_let_go)
    assert "'l-bar' does not lie as planned" in rig.said()
    assert [route.count("puts down") for route in routes] == [2, 1]


@pytest.mark.thorough
def test_from_a_hand_to_the_air_and_on_to_a_pose_off_the_grid(tmp_path):
    tree = """
    sequence:
      - detect: {part: l-bar}
      - pick: {part: l-bar, arm: left}
      - reorient:
          part: l-bar
          goal: {xyz: [240 mm, -60 mm, 170 mm], rpy: [70 deg, 10 deg, 20 deg]}
          hold: true
          found: $held
      - condition: abs($held.z - 170 mm) < 1 mm
      - reorient: {part: l-bar, goal: {xyz: [211 mm, 37 mm, 25 mm], rpy: [180 deg, 0, 17 deg]}}
    """
    with rig_for(tmp_path, tree) as rig:
        result, verdict = rig.cycle(0, "any"), rig.controller.verdict()
        true_pose = rig.service("simulator").body_in_world("l-bar")
        assert (result.error, verdict.reasons, verdict.collisions) == (None, [], [])
        assert np.allclose(true_pose[:3, 3], (0.211, 0.037, 0.025), atol=2.5e-3)
        for broken in (Postcondition(face=2), Postcondition(part_in_world=make_pose((0.003, 0, 0)) @ true_pose)):
            rig.controller.world.promises["l-bar"] = broken
            assert "from its goal" in rig.controller.verdict().reasons[0]


@pytest.mark.thorough
def test_a_handover_that_is_cut_short_moves_neither_arm_until_it_is_ended(config, tmp_path):
    tree = """
    sequence:
      - detect: {part: l-bar}
      - force-success:
          timeout: {seconds: $limit, do: {reorient: {part: l-bar, goal: 1}}}
      - force-success: {park: {}}
      - log: parked
      - reorient: {part: l-bar, goal: 1}
    """
    seed, shared = seed_with_face(config, sample("l-bar"), 0), []
    with rig_for(tmp_path, tree, "limit: {type: duration, default: 99}") as rig:
        rig.on_tick = lambda: rig.controller.world.other_holder("l-bar") and shared.append(rig.now())
        rig.cycle(seed, "any")
        began = rig.times("timeout", "running")[0]
        rig.controller.program.arguments["limit"] = shared[0] - began - 0.1  # while the fingers close
        shared.clear()
        result, verdict = rig.cycle(seed, "any"), rig.controller.verdict()
    assert shared
    assert rig.times("park", "failure")
    assert (result.error, verdict.reasons, verdict.collisions) == (None, [], [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("believed", "turned"), [(-2.9e-3, False), (-2.9e-3, True), (4e-3, False)], ids=["lower", "lower, unseen", "higher"]
)
def test_a_part_that_has_slid_in_the_fingers_is_still_put_down(tmp_path, monkeypatch, believed, turned):
    if turned:
        monkeypatch.setattr("cell_vision.close_up_service.RenderedCloseUps.next_view", lambda *_: None)
    trimesh.creation.box((24, 30, 60)).export(tmp_path / "block.stl")
    body = "sequence: [detect: {part: $part}, pick: {part: $part}, wait: 0.2 s, free-hands: {}]"
    with rig_for(tmp_path, body, "part: {type: part, default: {mesh: block.stl, unit: mm}}") as rig:
        world, ups = rig.controller.world, []

        def mislead():
            held = world.beliefs.get("block")
            if held and held.holder and held.part_in_world[2, 3] > 0.06 and not ups:
                ups.append(held.part_in_world[2, :3])
                world.correct("block", make_pose((0, 0, believed)) @ held.part_in_world, None)

        rig.on_tick = mislead
        assert rig.controller.cycle(0, "any").status == "success"
        assert not world.beliefs["block"].holder
        assert any("trying another side" in each for each in rig.said()) == turned, rig.said()
        if turned:
            assert abs(world.beliefs["block"].part_in_world[2, :3] @ ups[0]) < 0.1
