"""What each gripper and fixture holds, on disk, so that a crash or a power cut does not lose it."""

import hashlib
import io
import json
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import filelock
import numpy as np
from msgspec.structs import replace

from cell.errors import Fault
from cell.files.storage import state_folder, write_atomically
from cell.model import Belief, Clamping, Mesh, Part, Vise
from cell.model.config import FIRST_TOOL
from cell.runtime.devices import Devices
from cell.runtime.hosting import Catalogue
from cell.runtime.world import World

FORMAT = 1
_DAMAGE = (OSError, ValueError, LookupError, TypeError, AttributeError, EOFError, zipfile.BadZipFile)


class Journal:
    """One file for each arm, named by how the arm is reached, so that any cell file finds it.

    Holding the file's lock also keeps a second runtime on this machine away from the arm.
    """

    def __init__(self, catalogue: Catalogue) -> None:
        self._folder = state_folder() / "journal"
        self._paths: dict[str, Path] = {}
        for name, arm in catalogue.config.arms.items():
            remote = catalogue.runs(name) if catalogue.runs(name).startswith("tcp:") else ""
            identity = (arm.driver.use, sorted(arm.driver.options.items()) or name, remote)
            self._paths[name] = self._folder / f"{hashlib.sha256(repr(identity).encode()).hexdigest()[:16]}.json"
        self._fixtures = catalogue.config.fixtures | catalogue.config.vises
        self._fixtures_path = min(self._paths.values()).with_suffix(".fixtures.json")
        self._locks: list[filelock.BaseFileLock] = []
        self._written: dict[str, bytes] = {}

    def lock(self) -> None:
        for name, path in self._paths.items():
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
                lock = filelock.FileLock(path.with_suffix(".lock"), blocking=False)
                lock.acquire()
            except filelock.Timeout:
                raise Fault(f"arm '{name}' is commanded by another runtime; stop that one first") from None
            except OSError as error:
                raise self._unwritable(error) from None
            self._locks.append(lock)

    def unlock(self) -> None:
        while self._locks:
            self._locks.pop().release()

    def write(self, devices: Devices, world: World, running: bool) -> None:
        for name, hand in devices.hands.items():
            entry: dict[str, Any] = {"format": FORMAT, "arm": name, "running": running, "holds": None}
            try:
                if (held := world.held_by(name) or hand.closing_on) and held.part_in_tcp is not None:
                    entry["holds"] = self._describe(held.part) | {"type": world.instances[held.part.name].part_type}
                    entry["holds"] |= {"part_in_tcp": held.part_in_tcp.tolist(), "width": hand.grip_width}
                    entry["holds"]["tool"] = devices.arms[name].arm.in_use
                if (data := json.dumps(entry, indent=1).encode()) != self._written.get(name):
                    write_atomically(self._paths[name], data)
                    self._written[name] = data
            except OSError as error:
                raise self._unwritable(error) from None
        if self._fixtures:
            self._write_fixtures(world)

    def _write_fixtures(self, world: World) -> None:
        def member(name: str) -> dict[str, Any]:
            belief, record = world.beliefs[name], world.instances[name]
            state = {"type": record.part_type, "product": record.product, "pose": belief.part_in_world.tolist()}
            return self._describe(belief.part) | state

        try:
            holds = {
                name: {
                    "width": state.width,
                    "moving": state.moving,
                    "parts": [*map(member, world.product_of(state.part))],
                }
                for name, state in world.fixtures.items()
                if state.part in world.beliefs
            }
            if (data := json.dumps({"format": FORMAT, "fixtures": holds}, indent=1).encode()) != self._written.get(""):
                write_atomically(self._fixtures_path, data)
                self._written[""] = data
        except OSError as error:
            raise self._unwritable(error) from None

    def recover_fixtures(self, world: World, known: list[Part], is_on: Callable[[str], bool]) -> list[str]:
        """Likewise for what the vises hold, by their signals. None is opened here."""
        findings, journalled = [], self._read_fixtures()
        for name, fixture in self._fixtures.items():
            state, members = journalled.get(name, (None, []))
            clamped = isinstance(fixture, Vise) and is_on(fixture.clamped)
            if clamped and not state:
                raise Fault(
                    f"the vise '{name}' holds something that the journal does not know; "
                    "no path can be planned around it, so take it out and start again"
                )
            if clamped and state:
                for belief, part_type, product in members:
                    world.instances[belief.part.name].part_type = part_type
                    world.instances.work_on(belief.part.name)
                    if belief.part.name not in world.beliefs:  # else a gripper has it too
                        world.put(_as_taught(belief.part, part_type, known), belief.part_in_world, belief.seated_in)
                    world.finish([belief.part.name] * product, product=True)
                world.note_fixture(name, state)
                findings.append(f"the vise '{name}' holds '{state.part}'")
                continue
            if state and state.part not in world.beliefs:
                findings.append(f"'{name}' had '{state.part}', which may still lie there: take it out")
            if isinstance(fixture, Vise) and (is_on(fixture.close) or (fixture.opened and not is_on(fixture.opened))):
                world.note_fixture(name, Clamping(moving=True))
        return findings

    def _read_fixtures(self) -> dict[str, tuple[Clamping, list[tuple[Belief, str, bool]]]]:
        """By fixture: its state, and each part in it with its type and whether it is of a finished product."""
        if not (self._fixtures and self._fixtures_path.exists()):
            return {}
        found = {}
        try:
            for name, holds in _entry(self._fixtures_path)["fixtures"].items():
                base, members = holds["parts"][0]["part"], list[tuple[Belief, str, bool]]()
                for each in holds["parts"]:
                    pose, seated_in = np.array(each["pose"], float).reshape(4, 4), base if members else None
                    belief = Belief(self._part(each), pose, seated_in=seated_in)
                    members.append((belief, str(each["type"]), bool(each["product"])))
                found[name] = Clamping(base, float(holds["width"]), bool(holds["moving"])), members
        except _DAMAGE as error:
            path = self._fixtures_path
            raise Fault(f"cannot read the journal {path} ({error}); empty the fixtures, then delete it") from None
        return found

    def _part(self, holds: dict[str, Any]) -> Part:
        with np.load(self._folder / holds["mesh"]) as stored:
            return Part(holds["part"], Mesh(stored["vertices"], stored["faces"]), holds["density"], holds["mass"])

    def recover(self, devices: Devices, world: World, known: list[Part]) -> list[str]:
        """Put held parts back into the world model. Returns what a person must confirm, if anything.

        The journal keeps only a part's shape. Where it is one of the `known`, it gets back what was taught of it.
        """
        findings, unfinished = [], False
        for name, hand in devices.hands.items():
            running, part, part_type, part_in_tcp, width, tool = self._read(name)
            tool = tool if tool in hand.channels else FIRST_TOOL
            if strays := [each for each, channel in hand.channels.items() if each != tool and channel.state.gripping]:
                raise Fault(
                    f"the {strays[0]} of arm '{name}' holds something that the journal does not know; "
                    "no path can be planned around it, so take it off and start again"
                )
            hand.use(tool)
            part = part and _as_taught(part, part_type, known)
            unfinished |= running or part is not None
            if part and not hand.state.ready:
                raise Fault(
                    f"the gripper of arm '{name}' must be activated, which would drop '{part.name}'; "
                    f"hold or remove the part, and run `cell recover {name}`"
                )
            if part and hand.grips(width):
                hand.grip_width = hand.state.width
                world.instances[part.name].part_type = part_type
                world.instances.work_on(part.name)
                world.attach(part, name, part_in_tcp, devices.arms[name].tcp_in_world)
                findings.append(f"arm '{name}' holds '{part.name}'")
            elif hand.state.gripping:
                expected = f"'{part.name}' at {width * 1000:.1f} mm" if part else "nothing"
                raise Fault(
                    f"arm '{name}' grips something {hand.state.width * 1000:.1f} mm wide, and the journal says "
                    f"{expected}; no path can be planned around it, so take it out of the gripper and start again"
                )
            elif part:
                findings.append(f"arm '{name}' had '{part.name}', but its gripper is empty: find the part")
            else:
                findings.append(f"arm '{name}' is empty")
        return findings if unfinished else []

    def _describe(self, part: Part) -> dict[str, Any]:
        if not (path := self._folder / f"{part.mesh.digest}.npz").exists():
            buffer = io.BytesIO()
            np.savez(buffer, vertices=part.mesh.vertices, faces=part.mesh.faces)
            write_atomically(path, buffer.getvalue())
        return {"part": part.name, "mesh": path.name, "density": part.density, "mass": part.mass}

    def _read(self, name: str) -> tuple[bool, Part | None, str, Any, float, str]:
        path = self._paths[name]
        if not path.exists():
            return False, None, "", None, 0.0, FIRST_TOOL
        try:
            entry = _entry(path)
            if not (holds := entry["holds"]):
                return entry["running"], None, "", None, 0.0, FIRST_TOOL
            part, part_in_tcp = self._part(holds), np.array(holds["part_in_tcp"]).reshape(4, 4)
            part_type, tool = str(holds.get("type", part.name)), str(holds.get("tool", FIRST_TOOL))
            return entry["running"], part, part_type, part_in_tcp, float(holds["width"]), tool
        except _DAMAGE as error:
            raise Fault(f"cannot read the journal {path} ({error}); empty the grippers, then delete it") from None

    def _unwritable(self, error: OSError) -> Fault:
        return Fault(f"cannot write the journal in {self._folder}: {error.strerror}; CELL_STATE_DIR moves it")


def _entry(path: Path) -> Any:
    entry = json.loads(path.read_bytes())
    if entry["format"] != FORMAT:
        raise ValueError(f"it has format {entry['format']}, and this version reads {FORMAT}")
    return entry


def _as_taught(part: Part, part_type: str, known: list[Part]) -> Part:
    same = (each for each in known if (each.name, each.mesh.digest) == (part_type, part.mesh.digest))
    return replace(next(same, part), name=part.name)
