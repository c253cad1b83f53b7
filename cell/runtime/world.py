"""Where each part is believed to be, and who holds it. A part has one entry, so it exists once."""

from collections.abc import Mapping

from msgspec.structs import replace

from cell.model import Belief, Part, Pose


class World:
    def __init__(self) -> None:
        self._beliefs: dict[str, Belief] = {}

    @property
    def beliefs(self) -> Mapping[str, Belief]:
        return self._beliefs

    def held_by(self, arm: str) -> Belief | None:
        return next((belief for belief in self._beliefs.values() if belief.holder == arm), None)

    def put(self, part: Part, part_in_world: Pose, seated_in: str | None = None) -> None:
        """The part lies there, in no hand."""
        self._beliefs[part.name] = Belief(part, part_in_world, seated_in=seated_in)

    def attach(self, part: Part, arm: str, part_in_tcp: Pose, tcp_in_world: Pose) -> None:
        self._beliefs[part.name] = Belief(part, tcp_in_world @ part_in_tcp, arm, part_in_tcp)

    def carry(self, arm: str, tcp_in_world: Pose) -> None:
        if held := self.held_by(arm):
            self._beliefs[held.part.name] = replace(held, part_in_world=tcp_in_world @ held.part_in_tcp)

    def forget(self, name: str) -> None:
        self._beliefs.pop(name, None)

    def forget_loose(self) -> None:
        """Between cycles, whatever is not in a hand may be taken away or replaced."""
        self._beliefs = {name: belief for name, belief in self._beliefs.items() if belief.holder}
