"""The calls that plan taking a known part out of a bin."""

from abc import abstractmethod

from msgspec import Struct

from cell.interfaces import Destination, Service
from cell.model import Array, Belief, Detection, Grasp, Part, Pose, Posture, Scene
from cell_clutter.interface import BinCapture
from cell_vision.interface import Viewpoint

HOVER = 5e-3  # of a fingertip over what it is to drag


class BinPick(Struct, frozen=True, eq=False):
    """From the joints `before`, a straight line leads into the grasp. The part is then raised by `lift`, to `lifted`.

    A part that is `entangled` lies so close to others that one may come along.
    A `direct` grasp serves at the destination. From the `view`, if any, a wrist camera sees the part on the way.
    """

    arm: str
    detection: Detection
    grasp: Grasp
    before: Array
    lift: float
    entangled: bool
    direct: bool
    view: Viewpoint | None = None
    lifted: Posture | None = None


class Drag(Struct, frozen=True, eq=False):
    """From the joints `before`, a straight line leads to `hover`. A fingertip then presses down and goes by `pull`."""

    arm: str
    before: Array
    hover: Pose
    opening: float
    pull: Array


class BinPicker(Service):
    role = "bin-picking"

    @abstractmethod
    def find(self, look: BinCapture, part: Part) -> list[Detection]:
        """The copies that show in the pile, best first."""

    @abstractmethod
    def resting_place(self, scene: Scene, part: Part, part_in_world: Pose) -> Destination:
        """For putting a part down at that pose, before it has been found."""

    @abstractmethod
    def plan_pick(
        self,
        scene: Scene,
        look: BinCapture,
        part: Part,
        copies: list[Detection],
        arms: list[str],
        destination: Destination | None,
        failed: list[Pose],
    ) -> BinPick:
        """A grasp that also serves at the destination, and is unlike the TCP poses that have `failed`."""

    @abstractmethod
    def plan_drag(
        self, scene: Scene, look: BinCapture, wanted: list[Belief], arms: list[str], failed: list[Pose]
    ) -> Drag:
        """Of some object toward the middle of the bin, away from the walls and its neighbours.

        The `wanted` parts come first, and then what lies beside them.
        """
