"""The headline run, and how it gets over trouble."""

import numpy as np
import pytest
import trimesh
from manifold3d import Manifold

from cell import TaskFailure
from cell.model import invert, shifted
from support.rig import rig_for
from support.trouble import shove, when

pytestmark = pytest.mark.slow


def outcome(rig, seed, layout="any"):
    result, verdict = rig.cycle(seed, layout), rig.controller.verdict()
    assert (result.error, verdict.reasons, verdict.collisions) == (None, [], [])
    return verdict


@pytest.mark.thorough
def test_a_tight_pair_goes_from_the_bin_to_the_done_area(tmp_path):
    with rig_for(tmp_path, "bin-to-assembly") as rig:
        assert 0 < outcome(rig, 0).errors["peg"]["force"] < 30
        assert rig.service("simulator").body_in_world("socket")[0, 3] == pytest.approx(0.415, abs=0.045)
        assert rig.times("fetch-base", "success")


@pytest.mark.thorough
@pytest.mark.parametrize("slip", [2.8e-3, -2.4e-3])
def test_a_part_from_the_bin_that_has_slid_in_the_fingers_goes_in_at_the_first_attempt(tmp_path, slip):
    with rig_for(tmp_path, "bin-to-assembly") as rig:

        def misjudge(_):
            world = rig.controller.world
            held, seat = world.beliefs["peg"], world.beliefs["socket"].part_in_world
            tcp = held.part_in_world @ invert(held.part_in_tcp)
            out = held.part_in_world[:3, 2] * np.sign(held.part_in_world[:3, 2] @ tcp[:3, 2])
            # It also misses the hole, for only the rim can tell.
            world.correct("socket", shifted(seat, (1e-3, 0, 0)), world.spreads.get("socket"))
            world.correct("peg", shifted(held.part_in_world, -slip * out), None)

        when(rig, "pick-for", "success", misjudge)
        outcome(rig, 0)
        assert not rig.times("insert", "failure")
        assert any(f"mm {'out of' if slip > 0 else 'into'} the tool" in text for text in rig.said())


@pytest.mark.thorough
def test_a_base_that_meets_an_unknown_object_on_the_table_is_put_down_elsewhere(tmp_path):
    def litter(world):
        world.data.joint("offcut").qpos[:3] = 0.23, 0, 0.03
        shove("offcut", 0, 0, 0)(world)

    with rig_for(tmp_path, "bin-to-assembly") as rig:
        when(rig, "fetch-base", "running", litter)
        assert rig.cycle(0, "any").error is None
        assert rig.controller.verdict().reasons == []
        assert len(rig.times("fetch-base", "failure")) == 1


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with rig_for(tmp_path_factory.mktemp("rig"), "assemble", settings={"attempts": "2"}) as running:
        yield running


@pytest.mark.parametrize(
    "trouble",
    [lambda world: [world.slip(arm) for arm in world.config.arms], shove("socket", 0.008, 0, 0)],
    ids=["dropped", "missed"],
)
@pytest.mark.thorough
def test_it_looks_again_and_goes_on_after_a_failed_insertion(rig, trouble):
    when(rig, "insert", "running", trouble)
    outcome(rig, 1, "upright")
    assert len(rig.times("insert", "failure")) == 1


def test_a_jam_is_backed_out_of_and_tried_again(tmp_path):
    with rig_for(tmp_path, "assemble") as rig:
        world, freed = rig.service("simulator"), []

        def wedge_once():
            # A force against the peg, from 8 mm inside the hole until the hand has backed off.
            peg, height = world.data.body("peg"), world.body_in_world("peg")[2, 3]
            if rig.times("insert", "running") and not freed:
                bottom = min(height, (world.body_in_world("peg") @ (0, 0, 0.055, 1))[2])
                peg.xfrc_applied[2] = min(8e3 * max(0.022 - bottom, 0), 20)
                freed.extend(text for text in rig.said() if "backing off" in text)

        rig.on_tick = wedge_once
        outcome(rig, 1, "upright")
    assert "jammed" in freed[0]


@pytest.mark.thorough
def test_the_other_hand_holds_a_base_that_the_push_would_tip(tmp_path):
    arm = Manifold.cube([110, 34, 16]).translate([0, 0, 24]) - Manifold.cylinder(20, 9, -1, 40).translate([92, 17, 29])
    mesh = (Manifold.cube([75, 34, 40]).translate([-45, 0, 0]) + arm).to_mesh()
    trimesh.Trimesh(mesh.vert_properties[:, :3], mesh.tri_verts).export(tmp_path / "gallows.stl")
    (tmp_path / "a.yaml").write_text(
        "format: 1\nparts: {base: {mesh: gallows.stl, unit: mm}, pin: {mesh: pin, unit: mm}}\nbase: base\n"
        "steps: [{part: pin, pose: {xyz: [92 mm, 17 mm, 29 mm]}}]\n"
    )
    with rig_for(tmp_path, "assemble", settings={"assembly": str(tmp_path / "a.yaml")}) as rig:
        outcome(rig, 1, "upright")
    assert any("tip, so arm" in text for text in rig.said())


@pytest.mark.thorough
def test_a_base_that_is_wider_than_its_mesh_is_found_again_and_assembled_by_feel(tmp_path, monkeypatch):
    monkeypatch.setattr("cell_precision.nodes._misfit", lambda *_: TaskFailure("it closed on another width"))
    with rig_for(tmp_path, "assemble", settings={"tight": "3 mm"}, mocks={"eliminate-uncertainty": False}) as rig:
        outcome(rig, 1, "upright")
    assert rig.times("square-up", "failure")


@pytest.mark.thorough
def test_an_arm_that_lingers_by_the_bin_does_not_stop_a_pick_with_no_model(tmp_path):
    with rig_for(tmp_path, "bin-to-assembly") as rig:
        outcome(rig, 97005)
        assert rig.times("fetch-base", "success")[0] < rig.times("pick-any", "success")[0]
