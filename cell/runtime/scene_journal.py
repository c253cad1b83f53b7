"""Where the parts lay, on disk, so that a tree can look for them again after a crash or a power cut.

The journal proper has what grippers and fixtures hold, which their sensors confirm. Nothing here is confirmed.
"""

import hashlib
import io
import threading
import zipfile
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from cell.errors import Fault
from cell.files.storage import state_folder, write_atomically
from cell.model import Belief, CellConfig, Mesh, Part
from cell.runtime.world import World

FORMAT = 1
_DAMAGE = (OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile, msgspec.MsgspecError)


class _Instance(msgspec.Struct):
    name: str
    type: str
    mesh: str
    density: float
    mass: float | None
    pose: list[float]
    seated_in: str | None
    finished: bool
    product: bool


class _Entry(msgspec.Struct):
    """`in_work` has the instance in work of each part type, and `merged` those that travel as one product."""

    format: int
    running: bool = False
    instances: list[_Instance] = []
    in_work: dict[str, str] = {}
    merged: list[str] = []


class SceneJournal:
    """A thread does the writing, so that no tick waits for the disk."""

    def __init__(self, config: CellConfig, known: list[Part]) -> None:
        """The `known` parts get back what was taught of them."""
        name = hashlib.sha256(config.file.encode(errors="replace")).hexdigest()[:16]
        self._path, self._known = state_folder() / "scenes" / f"{name}.json", known
        self._earlier = self._read()
        self._noted: object = None
        self._pending: tuple[_Entry, list[Mesh]] | None = None
        self._fault: Fault | None = None
        self._closing, self._change = False, threading.Condition()
        self._thread = threading.Thread(target=self._serve, name="scene journal", daemon=True)
        self._thread.start()

    @property
    def written(self) -> bool:
        """Whether all that was noted is on the disk."""
        return self._pending is None

    def close(self) -> None:
        with self._change:
            self._closing = True
            self._change.notify()
        self._thread.join(5.0)

    def restore(self, world: World | None) -> bool:
        """Once, put back what a run that did not finish has left, and say whether there was one."""
        (entry, parts), self._earlier = self._earlier, (_Entry(FORMAT), [])
        if not (world and entry.running):
            return False
        for each, part in zip(entry.instances, parts, strict=True):
            if each.name not in world.beliefs:  # else a gripper or a vise has it
                record = world.instances[each.name]
                record.part_type, record.finished, record.product = each.type, each.finished, each.product
                world.put(part, np.reshape(each.pose, (4, 4)), each.seated_in)
        for part_type, name in entry.in_work.items():
            world.instances[name].part_type = part_type
            world.instances.work_on(name)
        world.finish(entry.merged, product=True)
        return True

    def note(self, world: World, running: bool) -> None:
        """Called in every tick. Raises Fault if an earlier change could not be written."""
        if self._fault:
            raise self._fault
        records = world.instances
        in_work = {part.name: records.in_work(part.name) for part in self._known}
        lying = [(each, records[name].finished) for name, each in world.beliefs.items() if not each.holder]
        merged = [name for name in (*in_work.values(), *world.beliefs) if records[name].product]
        merged = [name for name in merged if name not in world.beliefs or world.beliefs[name].holder]
        if (state := (running, in_work, lying, merged)) == self._noted:  # beliefs are replaced, never changed
            return
        self._noted, instances = state, [_described(world, belief) for belief, _ in lying]
        with self._change:
            self._pending = _Entry(FORMAT, running, instances, in_work, merged), [each.part.mesh for each, _ in lying]
            self._change.notify()

    def _serve(self) -> None:
        while True:
            with self._change:
                self._change.wait_for(lambda: self._pending or self._closing)
                if not (pending := self._pending):
                    return
            try:
                self._write(*pending)
            except OSError as error:
                self._fault = Fault(f"cannot write {self._path}: {error.strerror}; CELL_STATE_DIR moves it")
            with self._change:
                if self._pending is pending:
                    self._pending = None

    def _write(self, entry: _Entry, meshes: list[Mesh]) -> None:
        for mesh in meshes:
            if not (path := self._mesh_path(mesh.digest)).exists():
                np.savez(buffer := io.BytesIO(), vertices=mesh.vertices, faces=mesh.faces)
                write_atomically(path, buffer.getvalue())
        write_atomically(self._path, msgspec.json.encode(entry))

    def _read(self) -> tuple[_Entry, list[Part]]:
        if not self._path.exists():
            return _Entry(FORMAT), []
        try:
            if (found := msgspec.json.decode(data := self._path.read_bytes(), type=dict)["format"]) != FORMAT:
                raise ValueError(f"it has format {found}, and this version reads {FORMAT}")
            entry = msgspec.json.decode(data, type=_Entry)
            return entry, [self._part(each) for each in entry.instances] if entry.running else []
        except _DAMAGE as error:
            raise Fault(f"cannot read {self._path} ({error}); clear the table of parts, then delete it") from None

    def _part(self, each: _Instance) -> Part:
        if len(each.pose) != 16:
            raise ValueError(f"'{each.name}' has no pose")
        if known := next(
            (part for part in self._known if (part.name, part.mesh.digest) == (each.type, each.mesh)), None
        ):
            return replace(known, name=each.name)
        with np.load(self._mesh_path(each.mesh)) as stored:
            return Part(each.name, Mesh(stored["vertices"], stored["faces"]), each.density, each.mass)

    def _mesh_path(self, digest: str) -> Path:
        return self._path.with_name(f"{digest}.npz")


def _described(world: World, belief: Belief) -> _Instance:
    part, record = belief.part, world.instances[belief.part.name]
    shape = part.mesh.digest, float(part.density), part.mass and float(part.mass)
    pose = belief.part_in_world.ravel().tolist()
    return _Instance(part.name, record.part_type, *shape, pose, belief.seated_in, record.finished, record.product)
