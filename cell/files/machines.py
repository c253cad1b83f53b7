"""The machines of a cell file."""

from typing import Any

import numpy as np
from msgspec.structs import replace

from cell.files import readers as r
from cell.files.document import Value
from cell.files.fixtures import VISE_FIELDS, read_vise
from cell.files.readers import Field
from cell.model import Shape
from cell.model.machine import Door, Machine, MachineSignals

_SHORTEST_TRAVEL = 0.02
_BOX = {"box": Field(r.vector(r.SIZE), "Its full size."), "pose": Field(r.POSE, "Of its centre, in the machine.")}
_DOOR = _BOX | {
    "travel": Field(r.vector(r.LENGTH), "From closed to open, along the machine's axes."),
    "speed": Field(r.quantity("speed", 0.01, 2), "At which it slides.", 0.3),
}
_CHUCK = {key: each for key, each in VISE_FIELDS.items() if key != "kind"} | {
    "pose": Field(r.POSE, "The middle of its bed in the machine, with z up and x the closing direction.")
}
_SIGNALS = {
    "open": Field(r.TEXT, "The output that opens the door. Off, it closes."),
    "opened": Field(r.TEXT, "The input that is on while the door is fully open."),
    "closed": Field(r.TEXT, "The input that is on while it is fully closed."),
    "start": Field(r.TEXT, "The output whose rising edge starts a cycle."),
    "running": Field(r.TEXT, "The input that is on during a cycle."),
}
_MACHINE = {
    "pose": Field(r.POSE, "Of its own frame."),
    "interior": Field(r.record(_BOX), "The space that arms keep out of unless the door is open."),
    "door": Field(r.record(_DOOR), "A sliding door, closed."),
    "chuck": Field(r.record(_CHUCK), "It holds the part as a vise does."),
    "signals": Field(r.record(_SIGNALS), "Names from `signals`."),
    "simulated_cycle": Field(r.quantity("duration", 0.5, 3600), "How long a cycle takes in the simulator.", 5.0),
}


def _machine(found: dict[str, Any], value: Value) -> Machine:
    frame, door = found["pose"], found["door"]
    interior, leaf = (Shape("box", each["box"], frame @ each["pose"]) for each in (found["interior"], door))
    if (way := float(np.linalg.norm(door["travel"]))) < _SHORTEST_TRAVEL:
        message = f"a door travels at least {_SHORTEST_TRAVEL * 1000:g} mm, found {way * 1000:g} mm"
        raise value.data["door"].data["travel"].error(message)
    chuck = read_vise(found["chuck"] | {"pose": frame @ found["chuck"]["pose"]}, value.data["chuck"])
    if (np.abs((chuck.fixture_in_world - interior.pose)[:3, 3] @ interior.pose[:3, :3]) > interior.size / 2).any():
        raise value.data["chuck"].data["pose"].error("the chuck is outside `interior`; both are in the machine's frame")
    sliding = Door(leaf, frame[:3, :3] @ door["travel"], door["speed"])
    return Machine("", frame, interior, sliding, chuck, MachineSignals(**found["signals"]), found["simulated_cycle"])


def _named(found: dict[str, Machine], _: Value) -> dict[str, Machine]:
    return {name: replace(e, name=name, chuck=replace(e.chuck, name=f"{name} chuck")) for name, e in found.items()}


MACHINES = r.named(r.record(_MACHINE).then(_machine)).then(_named)


def machine_wiring(root: Value) -> list[tuple[str, Value]]:
    """The keys and values under each machine's and chuck's `signals`, as far as the file has that shape."""

    def entries(value: Value | None) -> dict[str, Value]:
        return value.data if value and isinstance(value.data, dict) else {}

    machines = [entries(each) for each in entries(entries(root).get("machines")).values()]
    owners = [owner for machine in machines for owner in (machine, entries(machine.get("chuck")))]
    return [item for owner in owners for item in entries(owner.get("signals")).items()]
