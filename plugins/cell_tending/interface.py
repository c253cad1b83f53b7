"""The calls that plan the tending of a machine."""

from abc import abstractmethod

from cell.interfaces import Service
from cell.model import Part, Scene
from cell_fixtures.interface import Seat


class MachinePlanner(Service):
    role = "tending"

    @abstractmethod
    def seats(self, scene: Scene, machine: str, part: Part) -> list[Seat]:
        """In its chuck, best first: those in which the part stands while the jaws close. Raises TaskFailure."""

    @abstractmethod
    def in_the_way(self, scene: Scene, machine: str, opening: bool) -> list[str]:
        """The arms that its door would meet or shut in, where they stand or on the paths that they have reserved."""
