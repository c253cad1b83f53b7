"""What the controller believes at one moment: all that a planner or detector gets to know."""

from msgspec import Struct

from cell.model.covariance import PoseCovariance
from cell.model.fixture import Clamping
from cell.model.part import Part
from cell.model.pose import Array, Pose
from cell.model.robot import Shape

HAND = "the hand"  # among what may be touched, it lets the tool touch the rest too, and not only its part
FINGERS = "the fingers"  # likewise, but not the tool's body


def heap_name(place: str) -> str:
    return f"what lies in {place}"


class Belief(Struct, frozen=True, eq=False):
    """Where a part is believed to be, which arm holds it, and which base it is seated in."""

    part: Part
    part_in_world: Pose
    holder: str | None = None
    part_in_tcp: Pose | None = None
    seated_in: str | None = None


class PoseAmbiguity(Struct, frozen=True, eq=False):
    """A part believed at `pose` may as well be at `pose @ turn`, for each of `turns`.

    It is `ambiguous` if they differ in more than details. Their convex hull is then still the same.
    """

    turns: Array
    ambiguous: bool


class Postcondition(Struct, frozen=True, eq=False):
    """What a node was asked for and has reported done: a part on a face, at a pose, known so well, or on an area.

    Or it is held by a taught grasp, whose TCP pose in the part's frame is `grasp`. Or it is seated, and with
    `any_turn` its rotation about the insertion axis was ambiguous, and the tree accepted that.
    """

    face: int | None = None
    part_in_world: Pose | None = None
    spread: PoseCovariance | None = None
    area: str | None = None
    grasp: Pose | None = None
    any_turn: bool = False


class Sweep(Struct, frozen=True, eq=False):
    """Joint positions that an arm has the right to pass through, and what it may carry there."""

    positions: Array
    part: Part | None = None
    part_in_tcp: Pose | None = None


class Posture(Struct, frozen=True, eq=False):
    joints: Array
    width: float
    sweep: Sweep | None = None
    tool: str = ""  # the one in use, if not the arm's first


class Scene(Struct, frozen=True, eq=False):
    arms: dict[str, Posture]
    parts: dict[str, Belief] = {}
    doubts: dict[str, PoseAmbiguity] = {}
    heaps: dict[str, Shape] = {}  # boxes around objects that were seen and not recognised
    spreads: dict[str, PoseCovariance] = {}  # of the parts that are known better or worse than a camera knows them
    fixtures: dict[str, Clamping] = {}  # of those that are not open and empty
    chucks: dict[str, Clamping] = {}  # likewise, for the machines
    doors: dict[str, bool] = {}  # whether each machine's is open or closed, where that is known
    other_types: list[Part] = []  # for a detector: what else may lie there, and pass for the part that it seeks

    @property
    def clampings(self) -> dict[str, Clamping]:
        return self.fixtures | self.chucks

    def fixture_of(self, part: str) -> str | None:
        """The fixture that holds an instance."""
        return next((name for name, state in self.fixtures.items() if state.part == part), None)

    def held_by(self, arm: str) -> Belief | None:
        return next((belief for belief in self.parts.values() if belief.holder == arm), None)
