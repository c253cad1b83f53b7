import json

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

from cell.cli.stored import show_stored
from cell.files.storage import shipped
from cell.files.stored_state import StateStore
from cell.model import Place, make_pose, rotation_from_rpy, spun, transform_points
from cell.model.place import Tray
from cell.runtime.scenario_layout import stage, stocked_trays
from cell.runtime.trays import TrayRecord
from cell.skills.moves import area_views
from cell.tree.program import load_program, with_scenario
from support import problems_of, sample, write_cell, write_tree
from support.rig import Rig, ideal_cell, registry

PEG = "part: {type: part, default: {mesh: square-peg, unit: mm}}"
PALLET = {"grid": [2, 1, 2], "pitch": ["60 mm", "50 mm", "45 mm"], "pose": {"xyz": [0.25, 0.05, 0]}}
MESH = sample("l-bar").mesh


def with_pallet(path, **changes):
    path.write_text(path.read_text().replace("places:\n", f"places:\n  pallet: {json.dumps(PALLET | changes)}\n"))
    return path


def run(folder, body, **changes):
    """On devices that need no physics, and with the record on disk."""
    rig = Rig(write_tree(folder, body, params=PEG), cell := with_pallet(ideal_cell(folder), **changes))
    rig.controller.store, rig.operator.always_yes = StateStore.of_cell(cell, simulated=False), True
    with rig.controller:
        return rig.cycle(), rig


def test_a_tray_is_an_area_around_its_grid_but_not_the_default_one(tmp_path):
    config = registry().load_cell(with_pallet(write_cell(tmp_path)))
    place = config.places["pallet"]
    assert (place.kind, place.size.tolist(), config.area().name) == ("area", [0.12, 0.05], "table")
    found = [place.slot_in_world(slot)[:3, 3] for slot in range(4)]
    assert np.allclose(found, [(0.22, 0.05, 0), (0.28, 0.05, 0), (0.22, 0.05, 0.045), (0.28, 0.05, 0.045)])


@settings(max_examples=40)
@given(st.tuples(*[st.integers(1, 5)] * 3), st.tuples(*[st.floats(-3, 3)] * 4), st.data())
def test_a_part_rests_on_its_slot_however_it_is_rotated_and_is_found_there(grid, angles, data):
    place = Place("p", "area", spun(angles[0], (1, 2)), np.zeros(2), tray=Tray(grid, np.array([0.1, 0.12, 0.09])))
    slot = data.draw(st.integers(0, place.tray.slots - 1))
    pose = place.part_in_slot(slot, MESH, make_pose(rotation=rotation_from_rpy(angles[1:])))
    points = transform_points(pose, MESH.vertices)
    assert points[:, 2].min() == pytest.approx(place.slot_in_world(slot)[2, 3], abs=1e-12)
    assert (place.slot_under(points), place.slot_under(points + np.array([0, 0, 1]))) == (slot, None)


def test_layers_fill_from_below_and_empty_from_above():
    record = TrayRecord(Place("p", "area", np.eye(4), np.zeros(2), tray=Tray((2, 1, 2), np.ones(3))), StateStore())
    order = []
    for following, full in ((record.next_free, True), (record.next_full, False)):
        while (slot := following()) is not None:
            order.append(slot)
            record.mark(slot, full)
    assert order == [0, 1, 2, 3, 2, 3, 0, 1]
    record.mark(2, True)
    assert record.next_free() == 1  # 0 is covered


FILL = """
sequence:
  - next-free-slot: {tray: pallet, part: $part, slot: $slot, pose: $pose}
  - mark-slot: {tray: pallet, slot: $slot, full: true}
  - count-slots: {tray: pallet, full: $full, free: $free}
  - log: $slot $pose $full $free
"""


def test_the_record_lasts_across_restarts_and_its_parts_become_obstacles(tmp_path):
    run(tmp_path, "reset-tray: {tray: pallet, count: 2}")
    result, rig = run(tmp_path, FILL)
    assert rig.said() == ["2 (220.0, 50.0, 45.0) mm 3 1"]
    assert sorted(round(pose[0][3], 3) for pose in result.parts.values()) == [0.22, 0.28]
    assert all(rig.controller.world.instances[name].finished for name in result.parts)
    assert "another grid" in run(tmp_path, FILL, grid=[3, 1, 2])[0].cause


def test_the_command_fills_and_empties_a_tray(tmp_path, capsys):
    cell = str(with_pallet(write_cell(tmp_path)))
    for resets, fills, full in (([], ["pallet"], [0, 1, 2, 3]), ([], [], [0, 1, 2, 3]), (["pallet"], [], [])):
        show_stored(cell, False, resets, False, True, fills)
        assert json.loads(capsys.readouterr().out)["trays"] == {"pallet": {"slots": 4, "full": full}}
    assert "did you mean 'pallet'" in problems_of(show_stored, cell, False, [], False, True, ["palet"])[0].message


def test_taking_puts_each_slots_part_in_work_until_the_tray_is_empty(tmp_path):
    body = """
    sequence:
      - reset-tray: {tray: pallet, count: 3}
      - repeat:
          do:
            - next-full-slot: {tray: pallet, part: $part, slot: $slot}
            - list-instances: {part: $part, found: $known}
            - set: {n: $(len($known))}
            - log: $slot of $n
            - mark-slot: {tray: pallet, slot: $slot, full: false}
    """
    result, rig = run(tmp_path, body)
    assert (rig.said(), result.cause, result.parts) == (["2 of 3", "0 of 2", "1 of 1"], "'pallet' is empty", {})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grid": [4]}, "a list of 2, or of 3"),
        ({"grid": [4, 0, 1]}, "from 1 to 100"),
        ({"grid": [4, 2.5, 1]}, "whole number"),
        ({"grid": [4, 3]}, "as `grid` is"),
        ({"pitch": [60, 60, 60]}, "a bare number is metres"),
        ({"pose": {"rpy": [1, 0, 0]}}, "must point up"),
        ({"area": [1, 1]}, "grid, pitch and pose"),
    ],
)
def test_mistakes_in_a_tray(tmp_path, changes, message):
    (problem,) = problems_of(registry().load_cell, path := with_pallet(write_cell(tmp_path), **changes))
    assert message in problem.message
    assert "pallet" in path.read_text().splitlines()[problem.line - 1]


@pytest.fixture(scope="module")
def workshop():
    return registry().load_cell(shipped("configs/cells")["workshop"])


@pytest.mark.parametrize(
    ("node", "message"),
    [
        ("next-free-slot: table", "unknown tray 'table'"),
        ("mark-slot: {tray: tray, slot: 12, full: true}", "slots 0 to 11"),
        ("reset-tray: {tray: tray, count: 13}", "has 12 slots"),
        ("slot-pose: {tray: tray, slot: 0, orientation: {}}", "needs `part`"),
    ],
)
def test_mistakes_in_a_tree(tmp_path, workshop, node, message):
    (problem,) = problems_of(load_program, write_tree(tmp_path, node), registry().nodes, workshop)
    assert problem.line == 4
    assert message in problem.message


def test_a_scenario_stocks_a_tray(tmp_path, workshop):
    program = load_program(write_tree(tmp_path, "succeed: {}", params=PEG), registry().nodes, workshop, {})
    stocked = with_scenario(program, "{parts: [{part: $part, count: 4, tray: tray}], empty: [machined]}")
    assert stocked_trays(stocked) == {"tray": 4, "machined": 0}
    assert stage(stocked).stated["square-peg#4"].part_in_world[:3, 3] == pytest.approx((0.022, 0.8325, 0))
    too_many = with_scenario(program, "{parts: [{part: $part, count: 13, tray: tray}]}")
    assert (stocked_trays(too_many), len(stage(too_many).parts)) == ({"tray": 12}, 12)


def test_arms_keep_only_the_trays_in_the_cameras_view_clear(workshop):
    cell = type("Cell", (), {"config": workshop})
    assert area_views(cell) == [("overhead", name) for name in ("table", "done")]


@pytest.mark.slow
@pytest.mark.thorough
def test_a_pallet_is_stacked_from_a_tray(tmp_path):
    body = """
    repeat:
      times: 3
      do:
        - next-free-slot: {tray: pallet, part: $part, slot: $free, pose: $goal}
        - next-full-slot: {tray: supply, part: $part, slot: $full}
        - pick: {part: $part, for: $goal}
        - mark-slot: {tray: supply, slot: $full, full: false}
        - mark-slot: {tray: pallet, slot: $free, full: true}
        - place: {part: $part, to: $goal}
    """
    height = float(np.ptp(sample("square-peg").mesh.vertices[:, 2]))
    supply = {"grid": [2, 1, 2], "pitch": [0.06, 0.06, height], "pose": {"xyz": [0.25, -0.05, 0]}}
    cell = write_cell(tmp_path, lambda cell: cell["places"].update(supply=supply), services={})
    tree = write_tree(tmp_path, body, params=PEG)
    tree.write_text(tree.read_text() + "scenario: {parts: [{part: $part, count: 3, tray: supply}]}\n")
    rig = Rig(tree, with_pallet(cell, pitch=[0.06, 0.06, height]))
    with rig.controller:
        result, verdict = rig.cycle(), rig.controller.verdict()
    assert (result.error, verdict.reasons, verdict.collisions) == (None, [], [])
    found = sorted(np.array(pose)[:3, 3].round(2).tolist() for pose in result.parts.values())
    assert np.allclose(found, [(0.22, 0.05, 0), (0.22, 0.05, height), (0.28, 0.05, 0)], atol=6e-3)


@pytest.mark.slow
@pytest.mark.thorough
def test_a_part_goes_from_pocket_to_pocket_of_a_tray_that_is_a_mesh(tmp_path):
    plate = trimesh.creation.box((120, 60, 20), make_pose((0, 0, 10)))
    for x in (-30, 30):
        plate = plate.difference(trimesh.creation.box((26, 26, 20), make_pose((x, 0, 18))))
    plate.export(tmp_path / "plate.stl")
    obstacle = {"mesh": "plate.stl", "unit": "mm", "pose": PALLET["pose"]}
    cell = write_cell(tmp_path, lambda cell: cell["obstacles"].update(plate=obstacle), services={})
    body = """
    sequence:
      - next-free-slot: {tray: pallet, part: $part, pose: $goal}
      - next-full-slot: {tray: pallet, part: $part}
      - pick: {part: $part, for: $goal}
      - place: {part: $part, to: $goal}
    """
    tree = write_tree(tmp_path, body, params=PEG)
    tree.write_text(tree.read_text() + "scenario: {parts: [{part: $part, tray: pallet}]}\n")
    rig = Rig(tree, with_pallet(cell, grid=[2, 1], pitch=[0.06, 0.06], pose={"xyz": [0.25, 0.05, 0.008]}))
    with rig.controller:
        result, verdict = rig.cycle(), rig.controller.verdict()
        truth = rig.service("simulator").body_in_world("square-peg")
    assert (result.error, verdict.reasons, verdict.collisions) == (None, [], [])
    assert truth[:3, 3] == pytest.approx((0.28, 0.05, 0.008), abs=1e-3)
