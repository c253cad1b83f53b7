"""The calls that plan picking a part up and putting it down."""

from abc import abstractmethod

from msgspec import Struct

from cell.errors import TaskFailure, unknown
from cell.interfaces.services import Service
from cell.model import Array, Grasp, Part, Pose, Scene, Trajectory
from cell.model.taught import TaughtGrasp


class Destination(Struct, frozen=True, eq=False):
    """Poses for a part, any one of which will do, and the straight way into them.

    The part travels the last `depth` along `direction`, and may touch what `touching` names. The grasp must
    bear a `push` on the part's edge, and be unlike the TCP poses in the part's frame that are to `avoid`. It had
    better lie near the line of the push, which passes through `pushed_at`.
    """

    poses: list[Pose]
    direction: Array
    depth: float
    touching: list[str]
    description: str
    push: float = 0.0
    pushed_at: Array | None = None
    avoid: list[Pose] = []


class PickPlan(Struct, frozen=True, eq=False):
    """`transit` ends a straight line away from the grasp. `touching` is what the part rests on or against."""

    arm: str
    grasp: Grasp
    transit: Trajectory
    lifted_tcp_in_world: Pose
    touching: list[str]


class PutPlan(Struct, frozen=True, eq=False):
    """`transit` ends a straight line away from `tcp_in_world`, where the part is in place."""

    transit: Trajectory
    tcp_in_world: Pose
    opening: float


STANDOFF = 0.03  # before a part can touch its destination
LIFT = 0.05


def grasps_named(part: Part, name: str) -> list[TaughtGrasp]:
    """The taught grasp of that name, or else all with that purpose. Fails if there is none."""
    named = [each for each in part.grasps if each.name == name]
    if chosen := named or [each for each in part.grasps if each.purpose == name]:
        return chosen
    known = dict.fromkeys(word for each in part.grasps for word in (each.name, each.purpose))
    why = unknown("grasp", name, known) if known else f"no grasp '{name}'; teach one with `cell teach grasp`"
    raise TaskFailure(f"'{part.name}': {why}")


class GraspPlanner(Service):
    role = "grasping"

    @abstractmethod
    def plan_pick(
        self, scene: Scene, part: str, arms: list[str], destination: Destination | None, grasp: str
    ) -> PickPlan:
        """With a destination, only a grasp that also serves there is chosen. `grasp` may name a taught one."""

    @abstractmethod
    def plan_put(self, scene: Scene, arm: str, destination: Destination) -> PutPlan: ...

    @abstractmethod
    def resting_place(self, scene: Scene, part: str, area: str | None, part_in_world: Pose | None) -> Destination:
        """Free spots in an area, or else that one pose, for putting a part down from above."""
