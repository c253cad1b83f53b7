"""Where each part instance is believed to be, and who holds it. All is keyed by instance name."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
from msgspec.structs import replace

from cell.model import Array, Assembly, Belief, Clamping, Detection, Part, Pose, invert
from cell.model.covariance import PoseCovariance
from cell.model.instance import HistoryEntry, HistoryKind, Instance
from cell.model.pose import transform_points
from cell.model.robot import Shape
from cell.model.scene import PoseAmbiguity, Postcondition, heap_name
from cell.runtime.instances import Instances


class World:
    def __init__(self, now: Callable[[], float] = lambda: 0.0) -> None:
        self.instances = Instances(now)
        self._beliefs: dict[str, Belief] = {}
        self._earlier: dict[str, Belief] = {}  # in a handover, the giver's hold
        self.ups: dict[str, Array] = {}  # in each part's frame, the way that was up when it last lay still
        self.heaps: dict[str, Shape] = {}
        self.detections: dict[str, Detection] = {}  # of the parts that still lie as they were seen
        self.wholes: set[str] = set()  # that the stages of an assembly have made, whether they are located or not
        self._things: dict[str, int] = {}
        self.doubts: dict[str, PoseAmbiguity] = {}
        self.spreads: dict[str, PoseCovariance] = {}  # until the part is let go
        self.promises: dict[str, Postcondition] = {}  # what nodes have reported done, until the part is taken again
        self.fixtures: dict[str, Clamping] = {}  # of those that are not open and empty
        self.doors: dict[str, bool] = {}  # whether each machine's is open or closed, where that is known

    @property
    def beliefs(self) -> Mapping[str, Belief]:
        return self._beliefs

    def instances_of(self, part: Part) -> list[Instance]:
        """Every known instance of this part's type, in the order of their numbers."""
        part_type = self.instances[part.name].part_type
        names = [name for name in self._beliefs if self.instances[name].part_type == part_type]
        return [Instance.of(self._beliefs[name].part, name) for name in sorted(names, key=lambda e: (len(e), e))]

    def history(self, name: str) -> list[HistoryEntry]:
        """Oldest first. Only the latest entries are kept."""
        return list(self.instances[name].history)

    def covariance(self, name: str) -> PoseCovariance | None:
        """As stated or refined, or else of the last detection. Both include the calibration's own."""
        return self.spreads.get(name) or self.instances[name].detected

    def product_of(self, name: str) -> list[str]:
        """The base that an instance is or is seated in, then all that is seated in that."""
        base = self._beliefs[name].seated_in or name
        names = [base, *(other for other, each in self._beliefs.items() if each.seated_in == base)]
        return [each for each in names if each in self._beliefs]

    def add_instance(self, part: Part) -> Part:
        """A further instance of this part's type, which is nowhere yet."""
        part_type = self.instances[part.name].part_type
        return replace(part, name=self.instances.add(part_type, {*self._beliefs, self.instances.in_work(part_type)}))

    def next_instance(self, part: Part) -> None:
        """Finish this one. If it is in work, its type then means a known unfinished one, or the next to be found."""
        if part.name not in self._beliefs:
            return
        self.finish([part.name])
        if self.instances.is_in_work(part.name):
            waiting = (each for each in self.instances_of(part) if self.is_available(each.name))
            self.instances.work_on((next(waiting, None) or self.add_instance(part)).name)

    def is_as_before(self, before: Belief) -> bool:
        """Whether a part still lies where it did, or is still in the same grasp."""
        now = self._beliefs.get(before.part.name)
        return now is before or bool(now and before.holder and now.part_in_tcp is before.part_in_tcp)

    def is_available(self, name: str) -> bool:
        """Whether a known instance lies by itself, with its work still to be done."""
        return not (self.instances[name].finished or self._beliefs[name].holder or self.product_of(name) != [name])

    def finish(self, names: Iterable[str], product: bool = False) -> None:
        for name in names:
            if not (record := self.instances[name]).finished:
                self.instances.note(name, "finished")
            record.finished, record.product, record.spare = True, record.product or product, False

    def merge(self, names: Iterable[str], whole: Part, whole_in_world: Pose) -> None:
        """The members of a finished product become one body."""
        self.join(names, whole, whole_in_world)
        self.finish([whole.name], product=True)

    def join(self, names: Iterable[str], whole: Part, whole_in_world: Pose) -> None:
        """Instances become one body. They keep their histories, for when they are put back."""
        for name in names:
            if fixture := self.fixture_of(name):
                self.note_fixture(fixture, replace(self.fixtures[fixture], part=whole.name))
            self.withdraw(name)
        self._lay(whole, whole_in_world)

    def held_by(self, arm: str) -> Belief | None:
        holds = (*self._beliefs.values(), *self._earlier.values())
        return next((belief for belief in holds if belief.holder == arm), None)

    def fixture_of(self, name: str) -> str | None:
        """The fixture that holds an instance."""
        return next((fixture for fixture, state in self.fixtures.items() if state.part == name), None)

    def note_fixture(self, name: str, state: Clamping | None) -> None:
        """With no state, it is open and empty."""
        self.fixtures = {key: each for key, each in (self.fixtures | {name: state}).items() if each}

    def note_door(self, machine: str, is_open: bool | None) -> None:
        """With None, it may be anywhere."""
        self.doors = {key: each for key, each in (self.doors | {machine: is_open}).items() if each is not None}

    def _leave_nest(self, name: str) -> None:
        if (fixture := self.fixture_of(name)) and not self.fixtures[fixture].width:
            self.note_fixture(fixture, None)

    def other_holder(self, name: str) -> str | None:
        """The arm that has not yet let go of a part that another has taken from it."""
        return self._earlier[name].holder if name in self._earlier else None

    def put(self, part: Part, part_in_world: Pose, seated_in: str | None = None) -> None:
        """The part lies there, in no gripper."""
        before = self._beliefs.get(part.name)
        if before and before.holder:
            self.instances.note(part.name, "released", before.holder)
        elif not (before or self.instances[part.name].product):
            self.instances.note(part.name, "assumed")
        if seated_in and not self.instances[part.name].product and not (before and before.seated_in):
            self.instances.note(part.name, "seated", seated_in)
        self._lay(part, part_in_world, seated_in)

    def _lay(self, part: Part, part_in_world: Pose, seated_in: str | None = None) -> None:
        self._earlier.pop(part.name, None)
        self._drop_covariance(part.name)
        self.ups[part.name] = part_in_world[2, :3]
        self._beliefs[part.name] = Belief(part, part_in_world, seated_in=seated_in)

    def correct(self, name: str, part_in_world: Pose, spread: PoseCovariance | None) -> None:
        """A better idea of where a part is. Whoever holds it still does."""
        for holds in (self._beliefs, self._earlier):
            if (old := holds.get(name)) is not None:
                change = invert(old.part_in_world) @ part_in_world
                in_tcp = None if old.part_in_tcp is None else old.part_in_tcp @ change
                holds[name] = replace(old, part_in_world=part_in_world, part_in_tcp=in_tcp)
        self.spreads = {key: each for key, each in (self.spreads | {name: spread}).items() if each}

    def rename(self, name: str, part_in_world: Pose) -> None:
        """Of a symmetric part's equal poses, go by this one."""
        turn, spread = self._beliefs[name].part_in_world[:3, :3].T @ part_in_world[:3, :3], self.spreads.get(name)
        if name in self.ups:
            self.ups[name] = self.ups[name] @ turn
        self.correct(name, part_in_world, spread and spread.turned(turn))

    def restate(self, part: Part) -> None:
        """The instance of that name, if it is located, has these properties from now on."""
        if belief := self._beliefs.get(part.name):
            self._beliefs[part.name] = replace(belief, part=part)

    def see(self, part: Part, detection: Detection, camera_errors: Array | None = None) -> None:
        """`camera_errors` are as that skill gives them, at the part's centroid."""
        if part.name not in self._beliefs and self.instances[part.name].finished:
            self.instances.end(part.name)  # its namesake has been merged into a product
        self.withdraw(part.name)
        self._lay(part, detection.part_in_world)
        self.instances.note(part.name, "detected")
        self.instances[part.name].from_pile = False
        variances = np.repeat([detection.position_sigma, detection.angle_sigma], 3) ** 2
        covariance = np.diag(variances) + (0 if camera_errors is None else camera_errors @ camera_errors.T)
        self.instances[part.name].detected = PoseCovariance(part.mesh.centroid, covariance) if variances.any() else None
        self.detections[part.name] = detection
        # A lone unknown object that lies where the part does is the part.
        middle = transform_points(detection.part_in_world, part.mesh.vertices.mean(axis=0))
        self.heaps = {
            name: box
            for name, box in self.heaps.items()
            if self._things[name] > 1 or (abs(transform_points(invert(box.pose), middle)) > box.size / 2).any()
        }
        if detection.rivals:
            self.doubts[part.name] = detection.rivals

    def note_heap(self, place: str, box: Shape | None, things: int) -> None:
        self._things[heap_name(place)] = things
        self.heaps = {name: each for name, each in (self.heaps | {heap_name(place): box}).items() if each}

    def is_ambiguous(self, part: Part) -> bool:
        return part.name in self.doubts and self.doubts[part.name].ambiguous

    def attach(self, part: Part, arm: str, part_in_tcp: Pose, tcp_in_world: Pose) -> None:
        if (before := self._beliefs.get(part.name)) and before.holder not in (None, arm):
            self._earlier[part.name] = before
        if not before or before.holder != arm:
            self.instances.note(part.name, "grasped", arm)
        record = self.instances[part.name]
        record.spare, record.release, record.obstructed = False, None, False
        self._leave_nest(part.name)
        self.promises.pop(part.name, None)
        self.detections.pop(part.name, None)
        self._beliefs[part.name] = Belief(part, tcp_in_world @ part_in_tcp, arm, part_in_tcp)

    def leave_to_other(self, arm: str) -> bool:
        """End this arm's hold if another also holds the part, and say whether one does."""
        if not (held := self.held_by(arm)) or not (earlier := self._earlier.pop(held.part.name, None)):
            return False
        self.instances.note(held.part.name, "released", arm)
        if earlier.holder != arm:
            self._beliefs[held.part.name] = earlier
        return True

    def carry(self, arm: str, tcp_in_world: Pose) -> None:
        if (held := self.held_by(arm)) and self.other_holder(held.part.name) != arm:
            self._beliefs[held.part.name] = replace(held, part_in_world=tcp_in_world @ held.part_in_tcp)

    def forget(self, name: str, why: HistoryKind = "lost") -> None:
        """If it is in work, the next one of its type that is found goes on with its history, unless it was finished."""
        if name in self._beliefs:
            self.instances.note(name, why)
        self.withdraw(name)
        if (record := self.instances[name]).finished or not self.instances.is_in_work(name):
            self.promises.pop(name, None)
            self.instances.end(name)
        record.detected = record.release = None

    def note_gone(self, name: str) -> None:
        """A camera sees through where it was. What seems left of its product may be other objects in its place."""
        members = self.product_of(name)
        self.forget(name, "gone")
        for other in (each for each in members if each != name and not self._beliefs[each].holder):
            record = self.instances[other]
            record.finished, record.product, record.spare = False, False, True
            self._beliefs[other] = replace(self._beliefs[other], seated_in=None)
            self.promises.pop(other, None)

    def withdraw(self, name: str) -> None:
        """Take an instance out of the scene for a while. Its history stays."""
        self._leave_nest(name)
        if vise := self.fixture_of(name):  # it stays closed, on something
            self.note_fixture(vise, replace(self.fixtures[vise], part=""))
        self._beliefs.pop(name, None)
        self._earlier.pop(name, None)
        self.doubts.pop(name, None)
        self.detections.pop(name, None)
        self._drop_covariance(name)

    def _drop_covariance(self, name: str) -> None:
        self.spreads.pop(name, None)
        if name in self.promises and self.promises[name].spread:
            del self.promises[name]

    def forget_loose(self, assemblies: Iterable[Assembly] = ()) -> None:
        """Between cycles, loose parts may be taken away or replaced. What is held or clamped stays, as do products.

        Those of the `assemblies` that are complete where they were built count as products too.
        """
        for assembly in map(self.instances.resolve, assemblies):
            names = [part.name for part in assembly.parts]
            if names[0] in self._beliefs and set(names) <= set(self.product_of(names[0])):
                self.finish(names, product=True)
        for name in [name for name in self._beliefs if not self.instances[name].product]:
            self._leave_nest(name)
        self._beliefs = {
            name: e
            for name, e in self._beliefs.items()
            if e.holder or self.instances[name].product or self.fixture_of(e.seated_in or name)
        }
        self.instances.keep_only(self._beliefs)
        for name, belief in self._beliefs.items():
            if self.instances[name].product and not belief.holder:
                self.next_instance(belief.part)
        self.ups = {name: each for name, each in self.ups.items() if name in self._beliefs}
        self.detections, self.doors, self.wholes = {}, {}, set()
        self.promises, self.doubts = {}, {name: each for name, each in self.doubts.items() if name in self._beliefs}
        self.spreads = {name: each for name, each in self.spreads.items() if name in self._beliefs}

    def clear(self) -> None:
        """For a simulated cell that is laid out anew."""
        self._beliefs, self._earlier, self.heaps, self.fixtures = {}, {}, {}, {}
        self.forget_loose()
