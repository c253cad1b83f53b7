import threading
from functools import partial

import numpy as np
import pytest
import yaml
from msgspec.structs import replace

from cell.bus.server import Server
from cell.files.storage import shipped
from cell.files.stored_state import StateStore
from cell.model import make_pose, rotation_from_rpy
from cell.runtime.hosting import Catalogue, fingerprint
from cell_fixtures import find_seats
from cell_motion import Motions
from cell_sim.scene import joint_names
from cell_sim.simulation import Simulation
from support import at_home, free_address, problems_of, sample
from support.rig import Rig, registry, rig_for

INSIDE = "{xyz: [-0.6, -0.4, 0.25], rpy: [180 deg, 0, 0]}"


def workshop_file(folder, change=lambda mill: None):
    cell = yaml.safe_load(shipped("configs/cells")["workshop"].read_text()) | {"services": {}}
    change(cell["machines"]["mill"])
    (path := folder / "cell.yaml").write_text(yaml.safe_dump(cell, sort_keys=False))
    return path


@pytest.fixture(scope="module")
def workshop():
    return registry().load_cell(shipped("configs/cells")["workshop"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda mill: mill["signals"].update(opened="door-opend"), "did you mean 'door-opened'"),
        (lambda mill: mill["signals"].update(start="mill-running", running="start"), "needs an output"),
        (lambda mill: mill["chuck"]["signals"].update(close="vise-close"), "that nothing else uses"),
        (lambda mill: mill["chuck"].update(pose={"xyz": [1, 0, 0]}), "outside `interior`"),
        (lambda mill: mill["door"].update(travel=[0, 0, 0]), "at least 20 mm"),
        (lambda mill: mill.update(chuck="none"), "expected a mapping"),
    ],
)
def test_mistakes_in_a_machine(tmp_path, change, message):
    (problem,) = problems_of(registry().load_cell, workshop_file(tmp_path, change))
    assert message in problem.message
    assert problem.line


def test_a_machine_takes_no_register_as_a_signal(tmp_path):
    cell = yaml.safe_load((path := workshop_file(tmp_path)).read_text())
    cell["signals"]["door-opened"]["type"] = "int16"
    path.write_text(yaml.safe_dump(cell, sort_keys=False))
    assert any("door-opened" in each.message for each in problems_of(registry().load_cell, path))


def test_an_assembly_is_never_offered_the_chuck(workshop):
    assert {seat.fixture for seat in find_seats(workshop, at_home(workshop), sample("square-peg"), "", None)} == {
        "vise"
    }


@pytest.mark.slow
@pytest.mark.thorough
def test_the_scorer_catches_an_arm_inside_while_the_door_is_not_fully_open(workshop):
    world, arm = Simulation(workshop), workshop.arms["right"]
    motions = Motions(workshop, replace(at_home(workshop), doors={"mill": True}), "right")
    joints = motions.to_pose(make_pose((-0.6, -0.4, 0.25), rotation_from_rpy((np.pi, 0, 0)))).positions[-1]
    mill = world.machines["mill"]
    mill.set_output("open", True)
    world.advance(2)
    for name, value in zip(joint_names(workshop, arm), joints, strict=True):
        world.data.joint(name).qpos, world.data.actuator(name).ctrl = value, value
    world.advance(0.1)
    assert (mill.opened, world.judge({}, {}).collisions) == (True, [])
    mill.set_output("open", False)
    world.advance(0.1)
    assert world.judge({}, {}).collisions == ["arm 'right' was inside 'mill' while its door was not open"]
    world.advance(2)  # the arm blocks the door
    assert not mill.closed
    assert any("cell/mill/door" in each for each in world.judge({}, {}).collisions)


@pytest.mark.slow
@pytest.mark.thorough
def test_the_door_and_the_arm_wait_for_each_other(tmp_path):
    body = f"""
    sequence:
      - force-success: {{move: {{arm: right, to: {INSIDE}}}}}
      - force-success: {{unload-machine: mill}}
      - close-door: mill
      - force-success: {{run-machine: mill}}
      - open-door: mill
      - force-success: {{run-machine: mill}}
      - move: {{arm: right, to: {INSIDE}}}
      - force-success: {{close-door: mill}}
      - move: {{arm: right, to: machined}}
      - close-door: mill
    """
    reasons = []
    with rig_for(tmp_path, body, cell=workshop_file(tmp_path)) as rig:
        rig.controller.listeners.append(
            lambda event: event.kind == "node" and event.text == "failure" and reasons.append(event.node.failure.reason)
        )
        assert (rig.cycle().error, rig.controller.verdict().collisions) == (None, [])
    expected = [
        "inside of 'mill'",
        "`open-door` must",
        "did not start",
        "`close-door` must",
        "arm 'right' is in the way",
    ]
    assert [words in reason for words, reason in zip(expected, reasons, strict=True)] == [True] * 5, reasons


@pytest.mark.slow
@pytest.mark.thorough
def test_an_arm_on_its_way_in_stops_when_the_door_begins_to_close(tmp_path):
    with rig_for(tmp_path, "machine-tending", cell=workshop_file(tmp_path), settings={"count": "1"}) as rig:

        def close_it():
            if rig.controller.world.held_by("right"):
                rig.service("simulator").machines["mill"].set_output("open", False)

        rig.on_tick = close_it
        assert "the door of 'mill' is not open" in rig.cycle().cause
        assert rig.controller.verdict().collisions == []


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, pytest.param(20, marks=pytest.mark.thorough)])
def test_the_shipped_tree_takes_each_blank_through_one_cycle_into_the_other_tray(tmp_path, count):
    with rig_for(tmp_path, "machine-tending", cell=workshop_file(tmp_path), settings={"count": str(count)}) as rig:
        result, verdict, world = rig.cycle(), rig.controller.verdict(), rig.service("simulator")
        truth = np.array([world.body_in_world(part.name)[:3, 3] for part in world.parts])
    assert (result.error, result.outputs, verdict.reasons, verdict.collisions) == (None, {"made": count}, [], [])
    assert [verdict.errors[part.name]["machine_cycles"] for part in world.parts] == [1] * count
    slots = np.array([world.config.places["machined"].slot_in_world(slot)[:3, 3] for slot in range(count)])
    assert np.linalg.norm(truth - slots, axis=1).max() < 1e-3
    trays = rig.controller.store.read().trays
    assert (trays["blanks"].full, trays["machined"].full) == ([], list(range(count)))


@pytest.mark.slow
@pytest.mark.thorough
def test_the_shipped_tree_asks_for_blanks_and_notices_that_none_came(tmp_path):
    path = workshop_file(tmp_path)
    cell = yaml.safe_load(path.read_text())
    cell["places"]["blanks"]["grid"] = [1, 1]
    path.write_text(yaml.safe_dump(cell, sort_keys=False))
    with rig_for(tmp_path, "machine-tending", cell=path, settings={"count": "2"}) as rig:
        result = rig.cycle()
    assert result.outputs == {"made": 1}  # the scenario has one blank for each slot, and none to spare
    assert "closed on nothing" in result.cause
    assert [each for each in rig.said() if "attendant" in each] == ["the simulated attendant has refilled 'blanks'"]


@pytest.mark.slow
@pytest.mark.thorough
def test_the_shipped_tree_goes_on_with_the_part_in_the_chuck_after_each_restart(tmp_path):
    """It is cut off with the arm still inside, during the machine's cycle, and before the unloading."""
    cell = yaml.safe_load((path := workshop_file(tmp_path)).read_text())
    cell["services"] = {"simulator": {"runs": (address := free_address())}}
    path.write_text(yaml.safe_dump(cell, sort_keys=False))
    catalogue, store, asked = Catalogue(config := registry().load_cell(path), registry()), StateStore(), []
    server = Server(address, partial(catalogue.build, catalogue.members(["simulator"])), fingerprint(config), True)

    def run_until(name, seconds):
        def hear(event):
            if question := rig.operator.question:
                asked.append(question.text[:12])
                rig.operator.answer(True)
            since = next((time for time, at, text, _ in rig.events if at and at.endswith(name)), None)
            if name and since is not None and event.time > since + seconds and not rig.operator.aborts:
                rig.operator.abort()

        rig = Rig(shipped("trees")["machine-tending"], path, {"count": "2"})
        rig.operator.present, rig.controller.store = True, store
        rig.controller.listeners.append(hear)
        with rig.controller:
            if name:
                return rig.cycle().status
            rig.controller.program.arguments["count"] = 1
            return rig.cycle().error

    (thread := threading.Thread(target=server.serve, daemon=True)).start()
    try:
        cuts = [("-move", 0.1), ("-run-machine", 1.0), ("-unload-machine", 0.1), ("", 0)]
        assert [run_until(*each) for each in cuts] == ["aborted"] * 3 + [None]
    finally:
        server.stopping.set()
        thread.join()
    world = server._group.services["simulator"].service.simulator
    assert asked == ["The last run"] * 2 + ["Has mill fin", "The last run"]
    worked = world.machines["mill"].worked_on
    assert (len(worked), list(world.collisions.found)) == (1, [])
    (part,) = (each for each in world.parts if worked[0].endswith(each.name))
    assert world.body_in_world(part.name)[:3, 3] == pytest.approx(
        config.places["machined"].slot_in_world(0)[:3, 3], abs=2e-3
    )
    assert (len(store.read().trays["blanks"].full), store.read().trays["machined"].full) == (1, [0])
