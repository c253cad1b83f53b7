"""What products of many or large parts ask of the table, the vise and the `assemble` tree."""

from itertools import combinations

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.spatial.transform import Rotation

from cell import TaskFailure
from cell.cli import read_cell
from cell.geometry import Body, falls_from_opening, levers_out, load_assembly
from cell.interfaces import Layout
from cell.model import Belief, Mesh, Part, Scene, Shape, invert, make_pose, spun
from cell.production.job_files import file_choices
from cell_assembly.feasibility import verdict
from cell_assembly.hole_search import insertion_axis, way_on
from cell_assembly.service import InsertionPlanner
from cell_fixtures import find_seats
from cell_sim.layout import lay_out
from support import ROOT, at_home, cell_json, workshop_in_process
from support.fits import block, rod, to_trimesh, write_assembly, write_pair
from support.products import gearbox, write_product
from support.rig import rig_for


def test_parts_whose_circles_do_not_fit_on_the_table_are_laid_out_by_their_outlines():
    config, sizes = (
        read_cell("workshop"),
        {"board": (240, 240, 10), "a": (200, 20, 20), "b": (200, 20, 20), "c": (90, 90, 5)},
    )
    meshes = {name: to_trimesh(block(*size)) for name, size in sizes.items()}
    parts = [Part(name, Mesh(np.array(each.vertices), np.array(each.faces, np.int32))) for name, each in meshes.items()]
    area, poses = config.required_area(), lay_out(config, Layout(0, parts), np.random.default_rng(0))
    for part in parts:
        points = part.mesh.moved(invert(area.place_in_world) @ poses[part.name]).vertices
        assert (np.abs(points[:, :2]) <= area.size / 2 + 1e-9).all() and points[:, 2].min() == pytest.approx(
            0, abs=1e-9
        )
    bodies = [Body.of_mesh(part.name, part.mesh).move(poses[part.name]) for part in parts]
    assert not any(one.meets(other, 0.0399) for one, other in combinations(bodies, 2))


def test_a_part_with_a_seat_needs_no_bed_under_its_through_hole(tmp_path):
    post = block(9, 9, 14, (45, 0, 0)) + block(14, 14, 30, (45, 0, 14))
    other = post.translate((-90, 0, 0))
    bar = block(130, 18, 14) - block(10, 10, 20, (45, 0, -1)) - block(10, 10, 20, (-45, 0, -1))
    assembly = load_assembly(write_product(tmp_path, {"bar": bar, "left": other, "right": post}, base="bar"))
    assert find_seats(read_cell("workshop"), Scene({}), assembly.base, "", assembly)[0].slant < 0.01


@pytest.mark.slow
@pytest.mark.thorough
def test_each_step_has_its_own_attempts(tmp_path):
    board = block(70, 40, 14) - block(17, 17, 20, (-18, 0, 4)) - block(17, 17, 20, (18, 0, 4))
    solids = {"board": board, "a": block(15, 15, 36, (-18, 0, 4)), "b": block(15, 15, 36, (18, 0, 4))}
    settings = {"assembly": str(write_product(tmp_path, solids, {"b": {"copy_of": "a"}})), "attempts": "2"}
    with rig_for(tmp_path, "assemble", settings=settings) as rig:
        world, dropped = rig.service("simulator"), set()

        def drop_each_part_once():
            done, begun = len(rig.times("insert", "success")), len(rig.times("pick-for", "success"))
            if begun > done + len(dropped) and done not in dropped:
                dropped.add(done)
                for arm in world.config.arms:
                    world.slip(arm)

        rig.on_tick = drop_each_part_once
        result, verdict = rig.cycle(1, "upright"), rig.controller.verdict()
    assert (result.error, verdict.reasons, dropped) == (None, [], {0, 1})


def test_parts_lie_closer_together_where_the_table_would_not_hold_them_otherwise():
    config, mesh = read_cell("workshop"), to_trimesh(block(170, 200, 10))
    parts = [Part(name, Mesh(np.array(mesh.vertices), np.array(mesh.faces, np.int32))) for name in "abc"]
    poses = lay_out(config, Layout(0, parts), np.random.default_rng(0))
    bodies = [Body.of_mesh(part.name, part.mesh).move(poses[part.name]) for part in parts]
    assert not any(one.meets(other, 0.0249) for one, other in combinations(bodies, 2))


@pytest.mark.parametrize(("lips", "from_above"), [(12.3, True), (11.85, False)])
def test_a_shaft_goes_along_its_cradle_if_the_lips_are_too_close_together(tmp_path, lips, from_above):
    bore = rod(12.4, 60, at=(0, 0, -30)).rotate([0, 90, 0]).translate([0, 0, 12])
    cradle = block(40, 30, 12 + (6.2**2 - (lips / 2) ** 2) ** 0.5) - bore
    shaft = rod(12, 60, at=(0, 0, -30)).rotate([0, 90, 0]).translate([0, 0, 12])
    (step,) = load_assembly(write_pair(tmp_path, cradle, shaft, origin=(0, 0, 0), direction=[0, 0, -1])[0]).steps
    assert (step.interference == 0) == from_above
    (step,) = load_assembly(write_pair(tmp_path, cradle, shaft, origin=(0, 0, 0))[0]).steps
    assert step.interference == 0
    assert from_above or abs(step.direction[0]) > 0.99


def seated(assembly, count):
    steps, base = assembly.steps[:count], assembly.base
    return [Belief(base, np.eye(4)), *(Belief(each.part, each.part_in_base, seated_in=base.name) for each in steps)]


def test_a_bolt_that_is_through_a_loose_lid_searches_on_for_the_hole_below(tmp_path):
    assembly = load_assembly(write_product(tmp_path, gearbox()))
    step, members = assembly.steps[2], seated(assembly, 2)
    way = insertion_axis(step, members)
    assert way.catch == pytest.approx(0.018, abs=5e-4)
    on = way_on(step, members, way, 0.012)
    assert (on.past, on.catch) == (["lid"], pytest.approx(0.012, abs=5e-4))
    assert way_on(step, members, way, 0.005) is None  # that is a jam in the housing


@pytest.mark.parametrize(("height", "shifted"), [(4, []), (34, ["post"])], ids=["at the tenon", "far from it"])
def test_a_push_from_the_side_turns_a_loose_part_more_the_further_from_its_fit(tmp_path, height, shifted):
    post = block(12, 12, 8, (0, 0, 6)) + block(14, 84, 14, (0, 0, 14)) - block(20, 6.4, 6.4, (-6, height, 17.8))
    solids = {"board": block(60, 100, 14) - block(12.5, 12.5, 20, (0, 0, 6)), "post": post}
    solids["pin"] = block(24, 6, 6, (-8, height, 18))
    steps = [("post", (0, 0, 0), {}), ("pin", (0, 0, 0), {"direction": [1, 0, 0]})]
    assembly = load_assembly(write_assembly(tmp_path, solids, steps)[0])
    scene = Scene({}, {each.part.name: each for each in seated(assembly, 2)})
    assert InsertionPlanner(read_cell("workshop")).shifted_parts(scene, assembly) == shifted


@pytest.mark.parametrize(("inside", "falls"), [(20, False), (2, True)])
def test_a_level_peg_stays_in_only_if_its_opening_is_deep_enough(tmp_path, inside, falls):
    hole = block(inside + 10, 10.8, 10.8, (25 - inside / 2 + 5, 0, 9.6))
    peg = block(40, 10, 10, (45 - inside, 0, 10))
    path, _ = write_pair(tmp_path, block(50, 40, 30) - hole, peg, origin=(0, 0, 0), direction=[-1, 0, 0])
    (step,) = load_assembly(path).steps
    assert falls_from_opening(step.part, step.part_in_base, np.array([0, 0, -1.0]), [(step.base, np.eye(4))]) == falls


@pytest.mark.parametrize(("length", "falls"), [(14, False), (100, True)])
def test_a_level_part_can_lever_out_the_one_that_it_hangs_on(tmp_path, length, falls):
    solids = {"wall": block(50, 40, 30) - block(40, 20.8, 20.8, (15, 0, 4.6))}
    solids["sleeve"] = block(40, 20, 20, (15, 0, 5)) - block(20, 10.8, 10.8, (35, 0, 9.6))
    solids["rod"] = block(length, 10, 10, (25 + length / 2, 0, 10))
    steps = [(name, (0, 0, 0), {"direction": [-1, 0, 0]}) for name in ("sleeve", "rod")]
    sleeve, rod_step = load_assembly(write_assembly(tmp_path, solids, steps)[0]).steps
    assert not levers_out(sleeve, [])
    assert levers_out(rod_step, [sleeve]) == falls


def test_an_imported_file_is_offered_as_an_assembly(tmp_path):
    write_product(tmp_path, gearbox())
    assert [e["label"] for e in file_choices([str(tmp_path)])["assembly"] if e["group"] != "Shipped"] == [
        "product.yaml"
    ]


@pytest.mark.slow
@pytest.mark.thorough
def test_the_demo_has_a_step_from_the_side_one_by_suction_and_one_that_the_other_arm_holds(tmp_path):
    cell_json("import", ROOT / "examples" / "console.3mf", "--out", tmp_path / "console.yaml")
    plan = cell_json("plan", tmp_path / "console.yaml", "--config", "workshop")
    assert (plan["feasible"], len(plan["order"])) == (True, 6)
    steps = {each["part"]: each for each in plan["steps"]}
    assert steps["plug"]["slant"] == pytest.approx(np.pi / 2, abs=0.01)
    assert steps["plug"]["held_by"] not in (None, "", steps["plug"]["arm"])
    assert steps["panel"]["tool"] == "cup"
    assert plan["order"][-1] == "plug"


@pytest.mark.slow
@pytest.mark.thorough
def test_a_part_that_a_push_has_turned_is_centred_again_by_touch(tmp_path):
    post = block(14, 14, 8, (0, 0, 22)) + block(30, 110, 20, (0, 0, 30)) - block(20, 6.6, 6.6, (-8, 45, 36.7))
    solids = {"bar": block(24, 120, 30) - block(14.5, 14.5, 20, (0, 0, 22)), "post": post}
    solids["pin"] = block(30, 6, 6, (-13, 45, 37))
    steps = [("post", (0, 0, 0), {}), ("pin", (0, 0, 0), {"direction": [1, 0, 0]})]
    settings = {"assembly": str(write_assembly(tmp_path, solids, steps)[0]), "attempts": "3"}
    with rig_for(tmp_path, "assemble", cell=workshop_in_process(tmp_path), settings=settings) as rig:
        result, verdict = rig.cycle(1, "upright"), rig.controller.verdict()
    assert (result.error, verdict.reasons) == (None, []) and "is in 'vise'" in " ".join(rig.said())
    assert verdict.errors["post"]["sideways"] < verdict.errors["post"]["play"] / 2


@pytest.mark.slow
@pytest.mark.thorough
def test_a_bolt_that_has_spun_in_its_hole_is_turned_back(tmp_path):
    solids = {
        "board": block(80, 60, 16) - rod(9, 30, 24, (0, 0, 2)),
        "bolt": rod(8, 12, 48, (0, 0, 4)) + rod(20, 14, 6, (0, 0, 16)),
    }
    settings = {"assembly": str(write_product(tmp_path, solids)), "attempts": "3"}
    with rig_for(tmp_path, "assemble", cell=workshop_in_process(tmp_path), settings=settings) as rig:
        world, spun_once = rig.service("simulator"), []

        def spin_the_bolt():
            if rig.times("insert", "success") and not spun_once:
                spun_once.append(True)
                pose = world.body_in_world("bolt") @ spun(np.radians(9))
                joint = world.data.joint(world.model.body("bolt").jntadr[0])
                joint.qpos[3:] = Rotation.from_matrix(pose[:3, :3]).as_quat(scalar_first=True)

        rig.on_tick = spin_the_bolt
        result, verdict = rig.cycle(1, "upright"), rig.controller.verdict()
    assert (result.error, verdict.reasons, len(rig.times("check-seats", "success"))) == (None, [], 2)


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.parametrize(("patience", "rehearsed", "warned"), [(1e9, ["one", "two"], []), (0.0, ["one"], ["two"])])
def test_a_plan_that_has_failed_looks_for_further_problems_only_for_a_while(
    tmp_path, monkeypatch, patience, rehearsed, warned
):
    at = {"one": -15, "two": 15}
    solids = {"board": block(60, 40, 20) - block(11, 11, 20, (-15, 0, 8)) - block(11, 11, 20, (15, 0, 8))}
    solids |= {name: block(10, 10, 30, (x, 0, 8)) for name, x in at.items()}
    assembly, tried = load_assembly(write_assembly(tmp_path, solids, [(name, (0, 0, 0), {}) for name in at])[0]), []

    def refuse(config, scene, step, *_):
        tried.append(step.part.name)
        raise TaskFailure("no room")

    monkeypatch.setattr(verdict, "_insertion", refuse)
    monkeypatch.setattr(verdict, "_PATIENCE", patience)
    found = verdict.plan_assembly(read_cell("two-ur3e"), assembly)
    assert [each.part.name for each in found.problems] == rehearsed
    assert [each.part.name for each in found.warnings if "not planned" in each.message] == warned
    assert tried == rehearsed * 2  # from one placement each, on the table with and without a second arm


@pytest.mark.slow
def test_a_base_is_moved_only_if_its_side_opening_faces_a_wall(tmp_path):
    hole = block(30, 10.8, 10.8, (15, 0, 9.6))
    path, _ = write_pair(
        tmp_path, block(50, 40, 30) - hole, block(50, 10, 10, (25, 0, 10)), origin=(0, 0, 0), direction=[-1, 0, 0]
    )
    assembly, config = load_assembly(path), read_cell("workshop")
    middle = config.places["table"].place_in_world
    wall = Shape("box", np.array([0.02, 0.4, 0.2]), middle @ make_pose((0.08, 0, 0.1)))
    planner = InsertionPlanner(replace(config, obstacles=config.obstacles | {"wall": wall}))

    def offered(pose):
        return planner.roomier_poses(
            at_home(config, {assembly.base.name: Belief(assembly.base, pose)}), assembly, "table"
        )

    poses = offered(middle)
    assert poses
    assert not offered(poses[0])
