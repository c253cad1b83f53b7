"""Where each part is believed to be, and who holds it. A part has one entry, so it exists once."""

from collections.abc import Mapping

from msgspec.structs import replace

from cell.model import Array, Belief, Detection, Part, Pose, invert
from cell.model.pose import transform_points
from cell.model.robot import Shape
from cell.model.scene import Doubt, Promise, heap_name
from cell.model.spread import Spread


class World:
    def __init__(self) -> None:
        self._beliefs: dict[str, Belief] = {}
        self._earlier: dict[str, Belief] = {}  # in a handover, the giver's hold
        self.ups: dict[str, Array] = {}  # in each part's frame, the way that was up when it last lay still
        self.heaps: dict[str, Shape] = {}
        self.detections: dict[str, Detection] = {}  # of the parts that still lie as they were seen
        self._things: dict[str, int] = {}
        self.doubts: dict[str, Doubt] = {}
        self.spreads: dict[str, Spread] = {}  # until the part is let go
        self.promises: dict[str, Promise] = {}  # what nodes have reported done, until the part is taken again

    @property
    def beliefs(self) -> Mapping[str, Belief]:
        return self._beliefs

    def held_by(self, arm: str) -> Belief | None:
        holds = (*self._beliefs.values(), *self._earlier.values())
        return next((belief for belief in holds if belief.holder == arm), None)

    def other_holder(self, name: str) -> str | None:
        """The arm that has not yet let go of a part that another has taken from it."""
        return self._earlier[name].holder if name in self._earlier else None

    def put(self, part: Part, part_in_world: Pose, seated_in: str | None = None) -> None:
        """The part lies there, in no hand."""
        self._earlier.pop(part.name, None)
        self._drop_spread(part.name)
        self.ups[part.name] = part_in_world[2, :3]
        self._beliefs[part.name] = Belief(part, part_in_world, seated_in=seated_in)

    def correct(self, name: str, part_in_world: Pose, spread: Spread | None) -> None:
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

    def see(self, part: Part, detection: Detection) -> None:
        self.forget(part.name)
        self.put(part, detection.part_in_world)
        self.detections[part.name] = detection
        # A lone unknown thing that lies where the part does is the part.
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
        self.promises.pop(part.name, None)
        self.detections.pop(part.name, None)
        self._beliefs[part.name] = Belief(part, tcp_in_world @ part_in_tcp, arm, part_in_tcp)

    def leave_to_other(self, arm: str) -> bool:
        """End this arm's hold if another also holds the part, and say whether one does."""
        if not (held := self.held_by(arm)) or not (earlier := self._earlier.pop(held.part.name, None)):
            return False
        if earlier.holder != arm:
            self._beliefs[held.part.name] = earlier
        return True

    def carry(self, arm: str, tcp_in_world: Pose) -> None:
        if (held := self.held_by(arm)) and self.other_holder(held.part.name) != arm:
            self._beliefs[held.part.name] = replace(held, part_in_world=tcp_in_world @ held.part_in_tcp)

    def forget(self, name: str) -> None:
        self._beliefs.pop(name, None)
        self._earlier.pop(name, None)
        self.doubts.pop(name, None)
        self.detections.pop(name, None)
        self._drop_spread(name)

    def _drop_spread(self, name: str) -> None:
        self.spreads.pop(name, None)
        if name in self.promises and self.promises[name].spread:
            del self.promises[name]

    def forget_loose(self) -> None:
        """Between cycles, whatever is not in a hand may be taken away or replaced."""
        self._beliefs = {name: belief for name, belief in self._beliefs.items() if belief.holder}
        self.detections = {}
        self.promises, self.doubts = {}, {name: each for name, each in self.doubts.items() if name in self._beliefs}
        self.spreads = {name: each for name, each in self.spreads.items() if name in self._beliefs}
