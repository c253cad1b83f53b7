"""The calls that plan how a fixture holds a part."""

from abc import abstractmethod

from msgspec import Struct

from cell.interfaces import Destination, Service
from cell.model import Array, Assembly, Part, Pose, Scene


class Seat(Struct, frozen=True, eq=False):
    """One way for a fixture to hold a part, with a vise's jaws `width` apart. `destination` has all equal poses.

    `quality` is the share of its strength that the push leaves unused. `slant` is the furthest that an insertion
    axis is from straight down. A part that `stands` needs no gripper while the jaws close, though it may `lean`
    until then. `locates` says which errors the fixture takes out: along, then about, its axes through `pivot`, a point
    in the world.
    """

    fixture: str
    part_in_world: Pose
    width: float
    quality: float
    slant: float
    stands: bool
    lean: float
    locates: list[bool]
    pivot: Array
    destination: Destination


class FixturePlanner(Service):
    role = "fixtures"
    deadline = 120.0  # the first call for a part finds its grasps

    @abstractmethod
    def seats(self, scene: Scene, part: Part, fixture: str, assembly: Assembly | None) -> list[Seat]:
        """Best first, in that fixture or with no name in any. The part need not have been detected.

        With an assembly, the part is its base, and its steps go in from as nearly above as can be.
        Raises TaskFailure with what would make a seat feasible.
        """

    @abstractmethod
    def stands(self, scene: Scene, part: str) -> bool:
        """Whether a part in a fixture, with all that is seated in it, would stay upright if it were let go."""
