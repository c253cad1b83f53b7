"""The calls that plan a step of an assembly, and the removal of the product."""

from abc import abstractmethod

from msgspec import Struct
from msgspec.structs import replace

from cell import TaskFailure
from cell.interfaces import Destination, Service
from cell.model import Array, Assembly, Gauging, Grasp, Part, Pose, Scene, Step, shifted

ENTERED = 3e-3  # past the rim, and past the error in where that is


class InsertionAxis(Struct, frozen=True, eq=False):
    """`tip_in_part` lies amid the `rim`, the points that meet the opening first, with z along the insertion axis.

    A part that misses the opening is stopped `catch` before its seat. `unsteady` says how the push would
    move a loose base, if it would. `unsure` says how the part may end in a wrong orientation, if it may.
    A part that is not `stopped` has no seat, and is taken to its depth by position.
    A loose earlier part that `yields` to the push lets it go further by its `give`.
    It is `past` the loose parts whose holes it has entered, and moves those with it.
    Between `sharp` edges, with no chamfer, a near miss is stopped as early as a far one.
    """

    tip_in_part: Pose
    rim: Array
    catch: float
    unsteady: str
    mass: float
    center_of_mass: Array
    unsure: str = ""
    stopped: bool = True
    yields: str = ""
    give: float = 0.0
    past: list[str] = []
    sharp: bool = False


class Touch(Struct, frozen=True, eq=False):
    """A push that ended `short` of the seat. `offset` is the tip's x, y and yaw; `pressure` is where it bore."""

    offset: Array
    short: float
    pressure: Array


class OpeningBelief(Struct, frozen=True, eq=False):
    """Particles of the opening's x, y and yaw. Each has the chances of the part's `tilts`, once it has touched.

    `rivals` are further yaws that the cameras could not rule out.
    `level` says that the last of the `touches` was on a level rim.
    """

    offsets: Array
    rivals: list[float] = []
    tilts: Array | None = None
    touches: list[Touch] = []
    level: bool = False


class HoleSearchUpdate(Struct, frozen=True, eq=False):
    """With the next offset to probe. A touch that no particle `explains` is a jam."""

    belief: OpeningBelief
    offset: Array
    explains: bool


class Hold(Struct, frozen=True, eq=False):
    """From the joints `before`, a straight line leads into the grasp. One that `presses` ends short of contact."""

    arm: str
    grasp: Grasp
    before: Array
    presses: bool = False


class Pick(Struct, frozen=True, eq=False):
    """As a Hold, for the part at `part_in_world`, one of its equal poses. `touching` is what it lies on."""

    arm: str
    grasp: Grasp
    before: Array
    part_in_world: Pose
    touching: list[str]


class AirHold(Struct, frozen=True, eq=False):
    """The `part` is picked first. The `base` is then held at the joints `meeting`, and in the end `lowered`."""

    base: Pick
    part: Pick
    meeting: Array
    lowered: Pose


class Removal(Struct, frozen=True, eq=False):
    """The `product` has the base's frame. Held, it goes through the three TCP poses of `path`: up, across,
    and down to where it is set.

    Where it is `slid`, the gripper holds that part of it, and the rest trails by that part's clearance.
    """

    product: Part
    hold: Hold
    path: list[Pose]
    destination: Destination
    slid: str | None


def require_sliding_fit(step: Step) -> None:
    if step.interference:
        fit = f"an interference (press) fit in '{step.base.name}', by {step.interference * 1000:.3f} mm"
        raise TaskFailure(f"'{step.part.name}' is {fit}; the cell makes only fits that slide together")


def short_of(seat: Destination, gap: float) -> Destination:
    poses = [shifted(pose, -gap * seat.direction) for pose in seat.poses]
    return replace(seat, poses=poses, depth=max(seat.depth - gap, 0.0))


class AssemblyPlanner(Service):
    role = "assembly"

    @abstractmethod
    def seat(self, scene: Scene, step: Step) -> tuple[Pose, Destination]:
        """The base's pose, taken among its equal ones so that it opens upward, and where the part goes."""

    @abstractmethod
    def opened_up(self, scene: Scene, assembly: Assembly) -> Pose:
        """Of the base's equal poses as it lies, the one in which all steps go in most nearly from above."""

    @abstractmethod
    def faces_to_turn_onto(self, scene: Scene, assembly: Assembly, steady: bool) -> list[int]:
        """The base's best placements to build in; with `steady`, only such as need no hold. Empty if it is in one."""

    @abstractmethod
    def obstacle(self, scene: Scene, assembly: Assembly) -> str:
        """What keeps the product from being built on the base as it lies, or nothing."""

    @abstractmethod
    def lane(self, scene: Scene, step: Step) -> Array | None:
        """Points around the way of a part that goes in from the side, with room for fingers; else None."""

    @abstractmethod
    def roomier_poses(self, scene: Scene, assembly: Assembly, area: str) -> list[Pose]:
        """Where a bare base would leave the arms room for its steps from the side. None are given if it does now."""

    @abstractmethod
    def bearers(self, assembly: Assembly) -> dict[str, str]:
        """For each part that ends on an earlier one which went in the same way, that one."""

    @abstractmethod
    def way_in(self, scene: Scene, step: Step) -> InsertionAxis: ...

    @abstractmethod
    def way_on(self, scene: Scene, step: Step, way: InsertionAxis, short: float) -> InsertionAxis | None:
        """For a part that has gone through loose ones, and stopped on another's rim so far `short` of its seat."""

    @abstractmethod
    def shifted_parts(self, scene: Scene, assembly: Assembly) -> list[str]:
        """Those of a complete product that later pushes may have moved by more than their clearance."""

    @abstractmethod
    def narrow(
        self, scene: Scene, step: Step, way: InsertionAxis, belief: OpeningBelief, touch: Touch, reach: float
    ) -> HoleSearchUpdate:
        """What a touch tells of the opening, which lies within `reach` of where it was believed to be."""

    @abstractmethod
    def width_fault(self, scene: Scene, gaugings: list[Gauging]) -> str:
        """What in one instance's widths shows that it is not the stated part, or nothing."""

    @abstractmethod
    def plan_hold(self, scene: Scene, step: Step, arms: list[str], destination: Destination) -> Hold:
        """A grasp of the base where it lies, or a press on it, that leaves room to insert the held part."""

    @abstractmethod
    def plan_air_hold(self, scene: Scene, step: Step, arms: list[str], area: str) -> AirHold: ...

    @abstractmethod
    def grasp_choices(
        self, scene: Scene, step: Step, seat: Destination, failed: list[Pose]
    ) -> list[tuple[Destination, str]]:
        """What a grasp should serve, most wanted first, each with what it gives up. Grasps that `failed` come late."""

    @abstractmethod
    def plan_release(self, scene: Scene, step: Step, way: InsertionAxis, seat: Destination) -> float:
        """How far before the seat the tool must let go of the held part. It can then push it home."""

    @abstractmethod
    def plan_push(
        self, scene: Scene, step: Step, way: InsertionAxis, seat: Destination, arms: list[str]
    ) -> Hold | None:
        """None for a part that the fingertips cannot reach, and that slides home by its own weight."""

    @abstractmethod
    def plan_removal(
        self, scene: Scene, assembly: Assembly, arms: list[str], area: str, centred_on: Pose | None
    ) -> Removal:
        """To a free spot of the area, or to the middle of that frame on it, by the first of the arms that can."""

    @abstractmethod
    def standing_size(self, assembly: Assembly) -> Array:
        """The length, width and height of the product as it is built."""

    @abstractmethod
    def require_room(self, scene: Scene, assembly: Assembly, area: str) -> None:
        """Raises TaskFailure unless a product could be put down there."""

    @abstractmethod
    def base_destination(self, scene: Scene, assembly: Assembly, area: str) -> Destination:
        """Free spots for a base that is not located yet, in the placements in which to build on it."""
