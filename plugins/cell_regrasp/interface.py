"""The calls that plan taking a part from one pose to another, in as many grasps as it takes."""

from abc import abstractmethod

from msgspec import Struct

from cell.interfaces import Destination, Service
from cell.model import Array, Grasp, Part, Pose, Scene, Trajectory


class Goal(Struct, frozen=True, eq=False):
    """Any spot in one of the stable placements `faces`, or else a pose: `resting` there, or in the air and held.

    With a `destination` instead, the route ends once a tool holds the part by a grasp that serves there.
    With a `grasp`, the last one on the route is the taught grasp of that name or purpose.
    """

    faces: list[int] = []
    part_in_world: Pose | None = None
    resting: bool = True
    destination: Destination | None = None
    grasp: str = ""


class Take(Struct, frozen=True, eq=False):
    """From the joints `before`, a straight line leads into the grasp. `touching` is what the part lies on."""

    arm: str
    grasp: Grasp
    before: Array
    touching: list[str] = []


class Handover(Struct, frozen=True, eq=False):
    """The giver holds the part out at the joints `meeting`, and opens to `opening` once it is taken.

    The taker can go to `waiting`, further back, while the giver is still on its way.
    """

    meeting: Array
    take: Take
    opening: float
    waiting: Array | None = None


class Put(Struct, frozen=True, eq=False):
    before: Array
    destination: Destination
    part_in_world: Pose
    opening: float


class Leg(Struct, frozen=True, eq=False):
    """From the table or a grasp, through any handovers, to the table or the joints `hold`, or no further."""

    take: Take | None = None
    handovers: list[Handover] = []
    put: Put | None = None
    hold: Array | None = None


class Route(Struct, frozen=True, eq=False):
    """Every motion of every leg has been planned. With no legs, the part is at its goal."""

    legs: list[Leg]
    seconds: float = 0.0


class Nudge(Struct, frozen=True, eq=False):
    """From the joints `before`, closed fingers come down to the TCP pose `start`, and push on to `stop`."""

    arm: str
    before: Array
    start: Pose
    stop: Pose
    part_in_world: Pose
    topples: bool


class Relocation(Struct, frozen=True, eq=False):
    """The tool takes the `part` to a destination on the face that it lies on. That `part` says how it is carried."""

    part: Part
    tool: str
    take: Take
    destination: Destination


class Pivot(Struct, frozen=True, eq=False):
    """The tool tips a part over an edge that stays on the table, through these poses in the frame of the first."""

    tool: str
    take: Take
    poses: Array


class PivotStep(Struct, frozen=True, eq=False):
    """One of the two: the next pivot, or what must first be moved for it."""

    pivot: Pivot | None = None
    relocation: Relocation | None = None


class RegraspPlanner(Service):
    role = "regrasp"
    deadline = 600.0  # the first plan for a part builds its library

    @abstractmethod
    def plan(self, scene: Scene, part: str, arms: list[str], area: str, goal: Goal) -> Route:
        """The quickest route that uses only these arms, and puts the part down only on that area."""

    @abstractmethod
    def plan_nudge(self, scene: Scene, part: str, arms: list[str], area: str, faces: list[int]) -> Nudge | None:
        """A push into one of the placements `faces`, or with none to where a grasp fits. None if there is none."""

    @abstractmethod
    def plan_pivot(self, scene: Scene, part: str, arms: list[str], area: str, faces: list[int]) -> PivotStep | None:
        """The next step toward one of the placements `faces`, with any of the arms' tools. None if it is in one."""

    @abstractmethod
    def pivot_path(self, scene: Scene, pivot: Pivot) -> Trajectory:
        """From where the tool has taken hold."""

    @abstractmethod
    def plan_clearing(
        self, scene: Scene, zone: Array, keep: list[str], arms: list[str], area: str
    ) -> Relocation | None:
        """For a loose part that reaches up into the hull of the points `zone`, but for those to `keep`; else None."""

    @abstractmethod
    def other_faces(self, scene: Scene, part: str, arms: list[str], area: str) -> list[int]:
        """The part's other stable placements, without those that leave a tool no room if any other does."""

    @abstractmethod
    def revealing_faces(self, scene: Scene, part: str) -> list[int]:
        """The stable placements in which a capture from above would resolve a part's pose ambiguity."""

    @abstractmethod
    def is_as_planned(self, scene: Scene, part: str, part_in_world: Pose) -> bool:
        """Whether the part is near enough to a pose for a route from there to hold."""
