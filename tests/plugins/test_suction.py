"""The suction cup: where it seals, what it bears, and an arm that carries one beside its gripper."""

import mujoco
import numpy as np
import pytest
import trimesh
import yaml
from msgspec.structs import replace

from cell import Fault
from cell.files.storage import shipped
from cell.interfaces import DeviceContext
from cell.interfaces.services import Layout, Prop, Simulator
from cell.model import Grasps, Mesh, Part, make_pose, rotation_about
from cell.runtime.journal import Journal
from cell.runtime.world import World
from cell_grasping import stays_when_pressed
from cell_motion.motions import Motions, arm_models
from cell_sim.digital_io import SimIo
from cell_sim.simulation import Simulation
from support import at_home, problems_of
from support.rig import registry, rig_for

WORKSHOP = shipped("configs/cells")["workshop"]
DOWN = np.diag([1.0, -1, -1])


def part_of(mesh, **more):
    return Part("plate", Mesh(np.array(mesh.vertices), np.array(mesh.faces, np.int32)), **more)


def plate(size=(0.1, 0.09, 0.004), **more):
    return part_of(trimesh.creation.box(size), **more)


def washer():
    return part_of(trimesh.creation.annulus(0.003, 0.05, 0.004))


def write_workshop(folder, change=lambda cell: None):
    cell = yaml.safe_load(WORKSHOP.read_text()) | {"services": {}}
    change(cell)
    (path := folder / "cell.yaml").write_text(yaml.safe_dump(cell, sort_keys=False))
    return path


@pytest.fixture(scope="module")
def workshop():
    return registry().load_cell(WORKSHOP)


@pytest.fixture(scope="module")
def cup(workshop):
    return workshop.arms["left"].using("cup").tool


@pytest.mark.parametrize(
    ("part", "x", "holds"),
    [
        (plate(), 0, True),
        (plate(), 0.04, False),
        (washer(), 0, False),
        (washer(), 0.025, True),
        (plate(mass=2), 0, False),
    ],
)
def test_a_cup_is_not_planned_on_an_edge_a_hole_or_too_much_weight(cup, part, x, holds):
    assert (cup.rate(part, make_pose((x, 0, 0.002), DOWN)[None]).qualities[0] > 0) == holds


def test_the_best_grasp_is_over_the_centre_of_mass_and_a_ball_has_none(cup):
    grasps = cup.find_grasps(plate())
    assert np.abs(grasps.poses[grasps.qualities.argmax(), :2, 3]).max() < 1e-6
    assert not len(cup.find_grasps(part_of(trimesh.creation.icosphere(3, 0.012))))


@pytest.mark.parametrize(
    ("part", "x", "sealed", "kept"),
    [
        (plate(), 0.0, True, True),
        (plate(), 0.04, False, False),
        (washer(), 0.0, False, False),
        (plate(mass=1.5), 0.0, True, True),
        (plate(mass=1.5), 0.033, None, False),  # its weight is under half the pull, but has twice the lever
        (plate(mass=4), 0.0, None, False),
    ],
)
def test_a_simulated_cup_leaks_on_a_hole_or_an_edge_and_peels_under_load(workshop, part, x, sealed, kept):
    arm = replace(workshop.arms["left"], home=np.radians([45, -100, 100, 0, 90, -90]))
    tcp = arm.using("cup").tcp_in_world(arm.home)
    assert tcp[2, 2] == pytest.approx(-1)
    pose = tcp @ make_pose((x, 0, 0.002))
    stand = replace(workshop.obstacles["table"], size=np.array([0.2, 0.2, 0.01]), pose=pose @ make_pose((0, 0, 0.007)))
    config = replace(workshop, arms={"left": arm}, cameras={}, obstacles={"stand": stand}, places={})
    world = Simulation(config)
    lines = SimIo(DeviceContext(config, "left", {}, world))
    world.lay_out(Layout(0, props=[Prop(part, pose)]))
    lines.write_signal(config.signals["left-vacuum"].number, True)
    world.advance(0.4)
    assert sealed in (None, lines.read_signal(config.signals["left-sealed"].number, False))
    world.model.opt.enableflags &= ~int(mujoco.mjtEnableBit.mjENBL_SLEEP)  # with it, what is fixed cannot be moved
    world.model.body("cell/fixed").pos[2] -= 0.3
    world.advance(0.4)
    assert (abs(world.body_in_world("plate")[2, 3] - pose[2, 3]) < 5e-3) == kept
    assert lines.read_signal(config.signals["left-sealed"].number, False) == kept


def test_idle_tools_and_the_wrist_camera_are_in_the_collision_model(workshop):
    links = arm_models(workshop)["left"].links
    assert {"idle tool", "left-wrist"} <= {source.name for source in links[-1].sources}
    changed, joints = workshop.using({"left": "cup"}), workshop.arms["left"].home
    poses = [c.arms["left"].tcp_in_world(joints) @ c.cameras["left-wrist"].camera_in_mount for c in (workshop, changed)]
    assert np.allclose(*poses)
    assert not np.allclose(*(c.arms["left"].tcp_in_world(joints) for c in (workshop, changed)))


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"signals": {"grip": "left-vacum", "held": "left-sealed"}}, "did you mean 'left-vacuum'"),
        ({"signals": {"grip": "start", "held": "left-sealed"}}, "`grip` needs an output"),
        ({"signals": {"grip": "right-vacuum", "held": "left-sealed"}}, "that no other tool uses"),
        ({"driver": "sim"}, "takes 'signals', not 'driver'"),
    ],
)
def test_a_cup_that_is_wired_wrongly_is_refused(tmp_path, entry, words):
    path = write_workshop(tmp_path, lambda cell: cell["arms"]["left"]["tools"]["cup"].update(entry))
    assert any(words in each.message and each.line for each in problems_of(registry().load_cell, path))


@pytest.mark.slow
def test_a_plate_that_no_jaw_can_take_is_picked_and_placed_by_the_cup(tmp_path):
    trimesh.creation.box((100, 90, 6)).export(tmp_path / "plate.stl")
    body = "sequence: [detect: {part: $part}, pick: {part: $part}, place: {part: $part, to: done}, free-hands: {}]"
    params, used = "part: {type: part, default: {mesh: plate.stl, unit: mm}}", set()
    with rig_for(tmp_path, body, params, write_workshop(tmp_path)) as rig:
        rig.on_tick = lambda: used.update(each.tool for each in rig.controller.devices.scene().arms.values())
        assert rig.controller.cycle(0, "any").status == "success"
        verdict = rig.controller.simulator(Simulator.judge, dict(rig.controller.world.beliefs), {})
        assert (verdict.collisions, verdict.reasons, used) == ([], [], {"", "cup"})
        assert {each.tool for each in rig.controller.devices.scene().arms.values()} == {""}


def test_the_payload_takes_in_every_tool(workshop):
    mass, center = workshop.arms["left"].tool_payload()
    assert mass == pytest.approx(0.9 + 0.12)
    assert center == pytest.approx(np.array([0.12 * 0.08, 0, 0.9 * 0.0645 + 0.12 * 0.008]) / mass, abs=1e-4)


@pytest.mark.slow
@pytest.mark.thorough
def test_the_journal_gives_a_part_back_to_the_cup_that_holds_it(tmp_path):
    trimesh.creation.box((100, 90, 6)).export(tmp_path / "plate.stl")
    params = "part: {type: part, default: {mesh: plate.stl, unit: mm}}"
    with rig_for(
        tmp_path, "sequence: [detect: {part: $part}, pick: {part: $part}]", params, write_workshop(tmp_path)
    ) as rig:
        assert rig.cycle().status == "success"
        devices, journal, world = rig.controller.devices, Journal(rig.controller.services.catalogue), World()
        arm = rig.controller.world.beliefs["plate"].holder
        with pytest.raises(Fault, match=f"the cup of arm '{arm}' holds something that the journal does not know"):
            journal.recover(devices, world, [])
        journal.write(devices, rig.controller.world, running=True)
        devices.arms[arm].use("")
        assert f"arm '{arm}' holds 'plate'" in journal.recover(devices, world, [])
        assert devices.scene().arms[arm].tool == "cup"


@pytest.mark.parametrize(("degrees", "stays"), [(0, True), (10, True), (45, False)])
def test_a_cup_does_not_press_a_light_part_at_a_slant(cup, degrees, stays):
    tcp = make_pose(rotation=rotation_about((1, 0, 0), np.radians(degrees)) @ DOWN)
    grasps = Grasps(tcp[None], np.zeros(1), np.zeros(1), np.ones(1))
    assert stays_when_pressed(plate(), cup, grasps, np.eye(4)).tolist() == [stays]


@pytest.mark.parametrize(("height", "hit"), [(0.1255, "'vise jaw 1'"), (0.13, None)])
def test_the_lip_of_a_cup_does_not_pass_through_a_jaw(workshop, height, hit):
    config = workshop.using({"left": "cup"})
    tcp = make_pose((0.7, 0.058, height), rotation_about((1, 0, 0), np.pi / 2))
    assert Motions(config, at_home(config), "left").checker.tool_obstruction(tcp) == hit
