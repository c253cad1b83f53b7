"""Several copies of a part: finding them, keeping them apart, and noticing that one has gone."""

from contextlib import contextmanager
from types import SimpleNamespace

import mujoco
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cell.files.storage import shipped
from cell.geometry import load_assembly
from cell.model import Instance, make_pose
from cell.model.scene import Postcondition
from cell.runtime.hosting import Catalogue
from cell.runtime.instances import Instances
from cell.runtime.journal import Journal
from cell.runtime.world import World
from cell_vision.instance_tracker import associate
from support import sample
from support.rig import Rig, registry, simulated_cell
from support.trouble import when

PEG = "{mesh: square-peg, unit: mm}"
PARAMS = f"params:\n  part: {{type: part, default: {PEG}}}\n"


@contextmanager
def rig_for(folder, body, header):
    (path := folder / "main.yaml").write_text(f"format: 1\n{header}tree:\n  {body}\n")
    rig = Rig(path, simulated_cell(folder))
    with rig.controller:
        yield rig


def poses(*xs):
    return [make_pose((x, 0, 0)) for x in xs]


@given(st.permutations(range(4)), st.lists(st.floats(-0.009, 0.009), min_size=4, max_size=4))
def test_neighbours_keep_their_names_in_whatever_order_they_are_found(order, shifts):
    known = dict(zip("abcd", poses(0, 0.02, 0.04, 0.06), strict=True))
    found = poses(*(0.02 * index + shifts[0] * 0.5 + shifts[index] * 0.5 for index in order))
    assert associate(sample("square-peg").mesh, known, found, "a", []) == {
        n: order.index(i) for i, n in enumerate(known)
    }


def test_a_far_detection_is_a_known_copy_only_if_that_is_seen_to_have_moved():
    mesh, known = sample("square-peg").mesh, dict(zip("ab", poses(0, 0.2), strict=True))
    assert associate(mesh, known, poses(0.4, 0), "a", []) == {"a": 1}
    assert associate(mesh, known, poses(0.4, 0), "a", ["b"]) == {"a": 1, "b": 0}


def test_a_variable_follows_the_instance_in_work_unless_it_names_one_for_good():
    instances, job = Instances(lambda: 0.0), load_assembly(shipped("configs/assemblies")["square-peg"])
    second, third = (instances.add("socket", ["socket", *taken]) for taken in ([], ["socket#2"]))
    instances.work_on(third)
    stages = instances.resolve([job])
    pinned = Instance(third, job.base.mesh)
    for name in (second, "socket"):
        instances.work_on(name)
        (stage,) = instances.resolve(stages)
        assert (stage.base.name, stage.steps[0].base.name, stage.steps[0].part.name) == (name, name, "peg")
        assert instances.resolve(pinned).name == third


def lying(*ys):
    entries = ", ".join(f"{{part: $part, near: {{xyz: [0.23, {y}, 0]}}}}" for y in ys)
    return f"{PARAMS}scenario: {{parts: [{entries}]}}\n"


def teleport(simulation, name, x, y):
    simulation.data.joint(name).qpos[:2] = x, y
    mujoco.mj_forward(simulation.model, simulation.data)


def places(rig):
    return {name: each.part_in_world[:2, 3] for name, each in rig.controller.world.beliefs.items()}


@pytest.mark.slow
def test_copies_are_all_found_and_keep_their_names_when_one_moves_and_one_goes(tmp_path):
    body = """sequence:
    - detect: {part: $part, instances: $seen}
    - log: $seen
    - wait: 0.1
    - detect: {part: $part}
    - next-instance: $part
    - list-instances: {part: $part, found: $seen}
    - log: $seen"""
    with rig_for(tmp_path, body, lying(-0.08, 0, 0.08)) as rig:
        before = {}

        def disturb(simulation):
            before.update(places(rig))
            bodies = [part.name for part in simulation.layout.parts]
            for name, x in (("square-peg#2", 5.0), ("square-peg#3", 0.3)):
                y = before[name][1]
                teleport(simulation, min(bodies, key=lambda e: abs(simulation.body_in_world(e)[1, 3] - y)), x, y)

        when(rig, "wait", "running", disturb)
        assert rig.cycle().error is None
        assert rig.said() == [
            "[square-peg, square-peg#2, square-peg#3]",
            "'square-peg#2' is gone",
            "[square-peg, square-peg#3]",
        ]
        world, after = rig.controller.world, places(rig)
        assert np.allclose(after["square-peg"], before["square-peg"], atol=1e-3)
        assert np.allclose(after["square-peg#3"], (0.3, before["square-peg#3"][1]), atol=2e-3)
        assert world.instances.in_work("square-peg") == "square-peg#3"
        assert rig.controller.verdict().reasons == []
        # One body cannot keep two promises.
        world.put(world.beliefs["square-peg#3"].part, pose := world.beliefs["square-peg"].part_in_world)
        world.promises = dict.fromkeys(after, Postcondition(part_in_world=pose))
        assert any("from its goal" in reason for reason in rig.controller.verdict().reasons)


@pytest.mark.slow
@pytest.mark.thorough
def test_a_product_is_an_obstacle_in_later_cycles_until_it_is_seen_to_be_gone(tmp_path):
    params = "params:\n  job: {type: assembly, default: square-peg}\n"
    body = "sequence: [assemble: {assembly: $job}, put-aside: {assembly: $job, to: done}]"
    with rig_for(tmp_path, body, params) as rig:
        assert rig.cycle(1, "upright").error is None
        world = rig.controller.world
        assert [each.kind for each in world.history("peg")][-4:] == ["seated", "finished", "grasped", "released"]

        def next_cycle():
            rig.controller._resuming = True  # as on a real cell, nothing is laid out anew
            assert "#2' was not found" in rig.cycle().error

        next_cycle()
        assert list(world.beliefs) == ["socket", "peg"]
        for index, name in enumerate(world.beliefs):
            teleport(rig.service("simulator"), name, 5.0 + index, 0)
        next_cycle()
        assert not world.beliefs


@pytest.mark.slow
@pytest.mark.thorough
def test_an_earlier_product_can_be_moved_again(tmp_path):
    body = """sequence:
    - assemble: {assembly: $job}
    - put-aside: {assembly: $job, to: done}
    - for-each: {items: $job.parts, as: $part, do: {next-instance: $part}}
    - select-instance: {part: $job.base, name: socket}
    - put-aside: {assembly: $job, to: table}"""
    with rig_for(tmp_path, body, "params:\n  job: {type: assembly, default: square-peg}\n") as rig:
        result, verdict = rig.cycle(1, "upright"), rig.controller.verdict()
        assert (result.error, verdict.reasons, verdict.collisions) == (None, [], [])
        assert rig.controller.world.promises["socket"].area == "table"


@pytest.mark.slow
def test_one_mesh_under_two_names_is_two_parts(tmp_path):
    (tmp_path / "twin.stl").write_bytes(shipped("configs/parts")["square-peg"].read_bytes())
    header = f"{PARAMS}  twin: {{type: part, default: {{mesh: twin.stl, unit: mm}}}}\n"
    with rig_for(tmp_path, "sequence: [detect: {part: $part}, detect: {part: $twin}]", header) as rig:
        assert sorted(rig.cycle().parts) == ["square-peg", "twin"]
        assert rig.controller.verdict().reasons == []


@pytest.mark.slow
@pytest.mark.thorough
def test_copies_go_from_a_bin_to_their_slots(tmp_path):
    params = f"{PARAMS}scenario: {{bin: bin, parts: [{{part: $part, count: 2}}]}}\n"
    body = """for-each:
    items: [{xyz: [0.3, -0.03, 0]}, {xyz: [0.3, 0.03, 0]}]
    as: $slot
    do: [pick-from-clutter: {part: $part, others: []}, reorient: {part: $part, goal: $slot}]"""
    with rig_for(tmp_path, body, params) as rig:
        result, verdict = rig.cycle(), rig.controller.verdict()
    assert (result.error, verdict.reasons, verdict.collisions) == (None, [], [])
    assert sum("goal_position" in each for each in verdict.errors.values()) == 2


@pytest.mark.slow
@pytest.mark.thorough
def test_copies_that_touch_are_dragged_apart(tmp_path):
    entries = ", ".join(
        f"{{part: $part, near: {{xyz: [{x}, 0.03, 0.01], rpy: [90 deg, 0, 0]}}}}" for x in (0.22, 0.2402)
    )
    body = """sequence:
    - set: {moved: true}
    - while:
        condition: $moved
        do:
          - force-success: {detect: {part: $part, all: true}}
          - singulate: {part: $part, area: table, moved: $moved}
    - detect: {part: $part}"""
    with rig_for(tmp_path, body, f"{PARAMS}scenario: {{parts: [{entries}]}}\n") as rig:
        result, verdict = rig.cycle(), rig.controller.verdict()
        assert (result.error, verdict.reasons, verdict.collisions) == (None, [], [])
        one, other = (
            each.part.mesh.moved(each.part_in_world).centroid for each in rig.controller.world.beliefs.values()
        )
        assert np.linalg.norm(one - other) > 0.04


def test_the_journal_gives_a_held_copy_back_to_its_type(tmp_path, monkeypatch):
    monkeypatch.setenv("CELL_STATE_DIR", str(tmp_path))
    state = SimpleNamespace(ready=True, width=0.02)
    hand = SimpleNamespace(
        channels={}, use=lambda tool: None, closing_on=None, grip_width=0.02, state=state, grips=lambda width: True
    )
    devices = SimpleNamespace(
        hands={"left": hand},
        arms={"left": SimpleNamespace(arm=SimpleNamespace(in_use="gripper"), tcp_in_world=np.eye(4))},
    )
    journal = Journal(Catalogue(registry().load_cell(simulated_cell(tmp_path)), registry()))
    before, after, peg = World(), World(), sample("square-peg")
    before.attach(before.add_instance(peg), "left", np.eye(4), np.eye(4))
    journal.write(devices, before, running=True)
    assert journal.recover(devices, after, [peg]) == ["arm 'left' holds 'square-peg#2'"]
    after.forget_loose()
    assert after.instances.resolve(peg).name == after.held_by("left").part.name == "square-peg#2"
