"""Picking from the bin, by the simulator's truth."""

import mujoco
import numpy as np
import pytest
from msgspec.structs import replace

from cell.errors import TaskFailure
from cell.model import make_pose
from cell_clutter.interface import BinCapture
from cell_clutter.service import HeightMapPlanner
from scenes import Scenes
from support import at_home, sample
from support.rig import rig_for
from support.trouble import shove

pytestmark = pytest.mark.slow
PARAMS = "bin: {type: bin, default: bin}, parts: {type: list of part}"


def inside(rig, place):
    world = rig.service("simulator")
    where = world.config.places[place]
    offsets = {part.name: world.data.body(part.name).xipos - where.place_in_world[:3, 3] for part in world.layout.parts}
    return [name for name, offset in offsets.items() if (np.abs(offset[:2]) < where.size[:2] / 2).all()]


def arranged(rig, **poses):
    """Sets the parts by hand before the first look."""

    def once():
        rig.on_tick, world = lambda: None, rig.service("simulator")
        for part, qpos in zip(world.layout.parts, poses.values(), strict=True):
            world.data.joint(part.name).qpos, world.data.joint(part.name).qvel = qpos, 0
        mujoco.mj_forward(world.model, world.data)

    rig.on_tick = once


@pytest.mark.thorough
def test_the_wanted_part_ends_on_the_table_and_the_others_aside(tmp_path):
    with rig_for(tmp_path, "pick-from-clutter", settings={"count": "2", "others": "[pin, pin, holder]"}) as rig:
        result, verdict = rig.cycle(2), rig.controller.verdict()
        assert (result.error, verdict.reasons, verdict.collisions) == (None, [], [])
        assert [name.partition("#")[0] for name in inside(rig, "table")] == ["square-peg"]
        assert inside(rig, "aside")
        rest = inside(rig, "table") + inside(rig, "aside") + inside(rig, "bin")
        assert sorted(rest) == ["holder", "pin", "pin#2", "square-peg", "square-peg#2"]


@pytest.mark.thorough
def test_a_part_that_is_gone_after_clearing_is_forgotten_and_another_is_fetched(tmp_path):
    with rig_for(tmp_path, "pick-from-clutter", settings={"count": "2", "others": "[pin]"}) as rig:
        world = rig.service("simulator")

        def take_the_peg_while_the_pin_is_cleared():
            if rig.now() == 0:
                world.data.joint("pin").qpos = 0.17, 0.1, 0.008, 0.5**0.5, 0, 0.5**0.5, 0
            if (began := rig.times("clear", "running")) and rig.now() > began[0] + 1:
                shove(next(name for name in inside(rig, "table") if "peg" in name), 0, -0.45, 0)(world)
                rig.on_tick = lambda: None

        rig.on_tick = take_the_peg_while_the_pin_is_cleared
        result, verdict = rig.cycle(2), rig.controller.verdict()
        assert (result.error, verdict.reasons, verdict.collisions) == (None, [], [])
        assert len(rig.times("forget", "success")) == 1


@pytest.mark.thorough
def test_a_part_in_a_corner_is_pushed_free_and_then_the_bin_is_known_to_be_empty(tmp_path):
    tree = "sequence: [{pick-any: {from: $bin, to: table}}, {pick-any: {from: $bin}}]"
    with rig_for(tmp_path, tree, PARAMS, settings={"parts": "[square-peg]"}) as rig:
        arranged(rig, peg=[0.1855, 0.1805, 0.015, 0.5**0.5, 0, 0.5**0.5, 0])
        result = rig.cycle(0)
        assert any("pushing" in text for text in rig.said())
        assert (result.cause, inside(rig, "table")) == ("'bin' is empty", ["square-peg"])


def test_a_second_thing_that_arrives_on_the_table_is_called_a_double_pick(tmp_path):
    with rig_for(tmp_path, "pick-any: {from: $bin, to: table}", PARAMS, settings={"parts": "[square-peg, pin]"}) as rig:
        arranged(rig, peg=[0.27, 0.245, 0.015, 0.5**0.5, 0, 0.5**0.5, 0], pin=[0.36, 0.29, 0.005, 1, 0, 0, 0])
        start = rig.on_tick

        def drop_the_other_beside_it():
            if rig.controller.world.held_by("left"):
                rig.service("simulator").data.joint("pin").qpos[:3] = 0.15, -0.1, 0.001
                rig.on_tick = lambda: None

        rig.on_tick = lambda: (start(), setattr(rig, "on_tick", drop_the_other_beside_it))
        assert rig.cycle(0).error is None
        assert any("double pick" in text for text in rig.said())


def test_an_empty_grasp_is_tried_again_and_what_is_laid_down_can_be_picked_as_a_part(tmp_path):
    tree = "sequence: [{pick-any: {from: $bin, to: table}}, {detect: {part: round-peg}}, {pick: {part: round-peg}}]"
    with rig_for(tmp_path, tree, PARAMS, settings={"parts": "[round-peg]"}) as rig:

        def move_it_once_the_hand_is_near():
            tcp, joint = rig.link("left").tcp_in_world, rig.service("simulator").data.joint("round-peg")
            if tcp[2, 3] < 0.08:
                joint.qpos[:2], rig.on_tick = (0.24 if tcp[0, 3] > 0.295 else 0.35, 0.245), lambda: None

        rig.on_tick = move_it_once_the_hand_is_near
        assert rig.cycle(0).error is None
        assert "the fingers closed on nothing" in rig.said()
        assert inside(rig, "table") == ["round-peg"]


@pytest.mark.thorough
def test_a_part_that_lies_on_another_thing_is_lifted_off_before_that_is_cleared_away(tmp_path):
    tree = """
    sequence:
      - detect: {part: square-peg}
      - unstack: {area: table, moved: $first}
      - detect: {part: square-peg}
      - unstack: {area: table, moved: $second}
      - condition: $first and not $second
      - clear: {from: table, to: aside}
    """
    with rig_for(tmp_path, tree, PARAMS, settings={"parts": "[offcut, square-peg]"}) as rig:
        arranged(rig, offcut=[0.2, -0.016, 0, 1, 0, 0, 0], peg=[0.205, 0, 0.0222, 0.5**0.5, 0, 0.5**0.5, 0])
        assert rig.cycle(0).error is None
        assert (inside(rig, "table"), inside(rig, "aside")) == (["square-peg"], ["offcut"])


def test_a_thing_is_not_taken_from_under_another(config):
    lying, on_top = make_pose((0.2, 0, 0.01), [[0, 0, 1], [0, 1, 0], [-1, 0, 0]]), make_pose((0.208, 0, 0.02))
    parts = [(sample("square-peg"), lying), (sample("square-socket"), on_top)]
    look = BinCapture("table", "overhead", Scenes(config).frame(parts, np.random.default_rng(0))[0], at_home(config))
    assert HeightMapPlanner(config).plan_take(at_home(config), look, ["left"], None, []).tcp_in_world[2, 3] > 0.03


def test_a_place_that_gives_no_depth_is_not_called_empty(config):
    frame = Scenes(config).frame([], np.random.default_rng(0))[0]
    look = BinCapture("table", "overhead", frame, at_home(config))
    assert HeightMapPlanner(config).heap(look).things == 0
    dark = frame.depth.copy()
    dark[280:330, 300:340] = 0
    with pytest.raises(TaskFailure, match="cannot tell whether 'table' is empty"):
        HeightMapPlanner(config).heap(replace(look, frame=replace(frame, depth=dark)))


def test_the_fingers_keep_out_of_what_the_camera_cannot_see(config):
    peg, random = sample("square-peg"), np.random.default_rng(0)
    frame = Scenes(config).frame([(peg, make_pose((0.3, 0, 0)))], random)[0]
    look, dark = BinCapture("table", "overhead", frame, at_home(config)), frame.depth.copy()
    assert HeightMapPlanner(config).plan_take(at_home(config), look, ["left"], None, []).bounds
    dark[200:225, 305:335] = 0
    dive = HeightMapPlanner(config).plan_take(
        at_home(config), replace(look, frame=replace(frame, depth=dark)), ["left"], None, []
    )
    assert dive.bounds is None
    assert (
        np.linalg.norm(dive.tcp_in_world[:2, 3] - (0.33, 0)) > 0.045
    )  # a push, with the hand's body clear of the patch
