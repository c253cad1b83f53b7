"""Assembly files with no steps: the planned order, and the reason where there is none."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cell import InputError, StepProblem
from cell.geometry import load_assembly, mass_of
from cell.model import MOST_COMPONENTS
from cell_sequencing import planner
from support.fits import block, rod
from support.products import bolt, gearbox, piston, stack, write_product


def names(assembly):
    return [part.name for part in assembly.parts]


def refusal(path):
    with pytest.raises(InputError) as caught:
        load_assembly(path)
    return caught.value.problems


def test_the_hidden_part_goes_in_before_the_lid_and_the_bolts_after_it(tmp_path):
    assembly = load_assembly(write_product(tmp_path, gearbox()))
    assert names(assembly)[:3] == ["housing", "insert", "lid"]
    assert np.allclose([step.direction for step in assembly.steps], (0, 0, -1))
    assert all(step.has_seat for step in assembly.steps)


def test_the_plan_follows_neither_the_files_order_nor_its_frame(tmp_path):
    turn = Rotation.from_euler("xyz", (115, -20, 40), degrees=True)
    solids = {name: each.rotate((115, -20, 40)).translate((300, 0, 50)) for name, each in reversed(gearbox().items())}
    assembly = load_assembly(write_product(tmp_path, solids))
    assert names(assembly)[:3] == ["housing", "insert", "lid"]
    assert np.allclose([step.direction for step in assembly.steps], turn.apply((0, 0, -1)), atol=1e-3)


def test_a_second_load_takes_the_plan_from_the_cache(tmp_path, monkeypatch):
    first = load_assembly(path := write_product(tmp_path, gearbox()))
    monkeypatch.setattr(planner, "_plan", None)
    assert names(load_assembly(path)) == names(first)


def test_a_stated_order_is_kept_or_named_as_the_cause(tmp_path):
    for order in (["bolt-a", "bolt-b"], ["bolt-b", "bolt-a"]):
        assert names(load_assembly(write_product(tmp_path, gearbox(), order=order)))[3:] == order
    problems = refusal(write_product(tmp_path, gearbox(), base="housing", order=["lid", "insert"]))
    assert any(each.part == "insert" and "stated" in each.message and "'lid'" in each.message for each in problems)


def test_a_cross_pin_goes_in_from_the_side_after_the_post(tmp_path):
    hole = rod(6, 100, 24).rotate((0, 90, 0)).translate((-50, 0, 20))
    pin = (rod(5, 40, 24) + rod(10, 10, 24, (0, 0, 40))).rotate((0, 90, 0)).translate((-20, 0, 20))
    foot = block(120, 120, 8) + block(40, 40, 30) - block(17, 17, 40, (0, 0, 8)) - hole
    assembly = load_assembly(
        write_product(tmp_path, {"foot": foot, "pin": pin, "post": block(16, 16, 50, (0, 0, 8)) - hole})
    )
    assert names(assembly) == ["foot", "post", "pin"]
    assert np.allclose(assembly.steps[1].direction, (-1, 0, 0))


def test_a_part_waits_for_both_of_its_supports(tmp_path):
    board = block(140, 60, 10) - block(21, 21, 10, (-40, 0, 4)) - block(21, 21, 10, (40, 0, 4))
    solids = {"a-bridge": block(100, 20, 8, (0, 0, 34)), "board": board}
    solids |= {"left": block(20, 20, 30, (-40, 0, 4)), "right": block(20, 20, 30, (40, 0, 4))}
    assert names(load_assembly(write_product(tmp_path, solids)))[-1] == "a-bridge"
    problems = refusal(write_product(tmp_path, solids, {"right": {"omit": True}}, base="board"))
    assert any(each.part == "a-bridge" and "tip" in each.message for each in problems)


def test_a_weight_that_would_tip_an_earlier_part_is_refused(tmp_path):
    solids = {
        "board": block(60, 200, 30),
        "plank": block(100, 20, 4, (10, 0, 30)),
        "weight": block(20, 20, 20, (50, 0, 34)),
    }
    assert (
        names(load_assembly(write_product(tmp_path, solids | {"weight": block(20, 20, 20, (0, 0, 34))})))[0] == "board"
    )
    problems = refusal(write_product(tmp_path, solids, {"weight": {"mass": "50 g"}}, base="board"))
    assert any("the parts under 'weight' would not stay in place" in each.message for each in problems)


def test_parts_from_opposite_sides_are_refused_if_any_turn_would_drop_one(tmp_path):
    solids, core = {}, block(40, 40, 40, (0, 0, -20))
    for index, angles in enumerate([(0, 0, 0), (180, 0, 0), (90, 0, 0), (-90, 0, 0), (0, 90, 0), (0, -90, 0)]):
        solids[f"peg-{index}"] = block(8, 8, 20, (0, 0, 10)).rotate(angles)
        core -= block(9, 9, 20, (0, 0, 10)).rotate(angles)
    problems = refusal(write_product(tmp_path, solids | {"core": core}, base="core"))
    assert all(isinstance(each, StepProblem) and each.line for each in problems)
    assert any("from below" in each.message and "no turn between steps" in each.message for each in problems)


def test_parts_that_must_go_in_together_are_a_subassembly_unless_they_arrive_so(tmp_path):
    solids = piston()
    first, last = load_assembly(write_product(tmp_path, solids, base="cylinder")).stages
    assert sorted(names(first)) == ["link", "pin", "piston"] and names(last) == ["cylinder", first.whole.name]
    fitted = {"pin": {"fitted_to": "link"}, "link": {"fitted_to": "piston"}}
    assembly = load_assembly(write_product(tmp_path, solids, fitted))
    assert names(assembly) == ["cylinder", "piston"]
    grams = sum(solids[name].volume() for name in ("piston", "link", "pin")) * 1.2e-3
    assert mass_of(assembly.steps[0].part) * 1000 == pytest.approx(grams, rel=0.01)


@pytest.mark.thorough
def test_a_trapped_part_and_a_stray_one_are_named_and_can_be_omitted(tmp_path):
    solids = gearbox() | {"stray": block(5, 5, 5, (200, 0, 0))}
    (problem,) = refusal(write_product(tmp_path, solids))
    assert problem.part == "stray" and "touches no other part" in problem.message
    assert len(load_assembly(write_product(tmp_path, solids, {"stray": {"omit": True, "mesh": "gone.stl"}})).parts) == 5
    cage = block(40, 40, 40) - block(21, 21, 21, (0, 0, 10)) - rod(10, 50)
    (problem,) = refusal(write_product(tmp_path, {"cage": cage, "cube": block(20, 20, 20, (0, 0, 10))}))
    assert problem.part == "cube" and "'cage'" in problem.message


def test_a_bolt_drawn_above_its_seat_ends_on_it_with_a_warning(tmp_path, caplog):
    board = block(80, 80, 30) - rod(9, 40, 24)
    (step,) = load_assembly(write_product(tmp_path, {"board": board, "bolt": bolt(0, z=14)}, base="board")).steps
    assert step.has_seat and step.part_in_base[2, 3] == pytest.approx(-0.002, abs=2e-4)
    assert "mm above its seat" in caplog.text


def test_copies_share_a_mesh_and_a_false_copy_is_refused(tmp_path):
    assembly = load_assembly(write_product(tmp_path, gearbox(), {"bolt-b": {"copy_of": "bolt-a"}}))
    bolts = {step.part.name: step for step in assembly.steps[2:]}
    assert bolts["bolt-a"].part.mesh.digest == bolts["bolt-b"].part.mesh.digest
    assert np.allclose(bolts["bolt-b"].part_in_base, bolts["bolt-b"].part.mesh_in_file)
    assert bolts["bolt-b"].part.mesh.moved(bolts["bolt-b"].part_in_base).centroid[0] == pytest.approx(0.024)
    (problem,) = refusal(write_product(tmp_path, gearbox(), {"lid": {"copy_of": "bolt-a"}}))
    assert "has not the shape of 'bolt-a'" in problem.message


@pytest.mark.parametrize(
    ("parts", "keys", "expected"),
    [
        ({"lid": {"fitted_to": "housng"}}, {}, "did you mean 'housing'"),
        ({"lid": {"fitted_to": "insert"}, "insert": {"fitted_to": "lid"}}, {}, "in a circle"),
        ({"lid": {"fitted_to": "insert"}, "insert": {"omit": True}}, {}, "omit 'lid' too"),
        ({"housing": {"omit": True}}, {"base": "housing"}, "omitted"),
        ({}, {"order": ["lid", "lid"]}, "twice"),
        ({}, {"order": ["lid", "housing"], "base": "housing"}, "only be first"),
        ({}, {"step": []}, "did you mean 'steps'"),
        ({name: {"omit": True} for name in ("lid", "insert", "bolt-a", "bolt-b")}, {}, "needs two parts"),
    ],
)
def test_mistakes_in_the_file_are_named_with_their_line(tmp_path, parts, keys, expected):
    problem = refusal(write_product(tmp_path, gearbox(), parts, **keys))[0]
    assert expected in problem.message and problem.line


def test_too_many_parts_are_refused_before_any_mesh_is_read(tmp_path):
    (tmp_path / "damaged.stl").write_text("no mesh")
    lines = [f"  p{index}: damaged.stl\n" for index in range(MOST_COMPONENTS + 1)]
    (path := tmp_path / "large.yaml").write_text("format: 1\nparts:\n" + "".join(lines))
    (problem,) = refusal(path)
    assert f"at most {MOST_COMPONENTS}" in problem.message


@pytest.mark.thorough
@pytest.mark.parametrize("count", [30, MOST_COMPONENTS])
def test_many_parts_are_planned(tmp_path, count):
    order = names(load_assembly(write_product(tmp_path, stack(count))))
    assert order[0] == "board"
    for tower in range(9):
        assert order.index(f"socket-{tower}") < order.index(f"spacer-{tower}") < order.index(f"pin-{tower}")
