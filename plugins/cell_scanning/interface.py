"""The calls of scanning. Folders and files are named as the service's own machine sees them."""

from abc import abstractmethod

from msgspec import Struct

from cell.interfaces import Service
from cell.model import Array, Frame, Mesh, Pose, Scene, Shape


class Patch(Struct, frozen=True):
    """A piece of the mesh that was never seen, in the mesh's frame."""

    area: float
    center: list[float]
    normal: list[float]


class ScanReport(Struct, frozen=True):
    """95% of the surface that was seen is within `error` of the mesh. Of the `unseen_share`, nothing is claimed.

    `placements` has the mesh's pose on the table in each that was used, and `left_out` the reason for each other.
    """

    size: list[float]
    volume: float
    triangles: int
    symmetry: str
    error: float
    residual: float
    voxel: float
    unseen_share: float
    unseen: list[Patch]
    placements: dict[str, list[list[float]]]
    left_out: dict[str, str]


class Tour(Struct, frozen=True, eq=False):
    """The joint positions from which an arm's camera sees a part, in the order of the visit."""

    camera: str
    stops: list[Array]


class Survey(Struct, frozen=True, eq=False):
    """Where a wrist camera sees a whole area, and the `room` over it that an unseen part may fill."""

    camera: str
    joints: Array
    room: Shape


class Turn(Struct, frozen=True, eq=False):
    """The part as far as it is known, where it lies, and the stable placements that would show more, best first."""

    mesh: Mesh
    part_in_world: Pose
    faces: list[int]


class Scanner(Service):
    role = "scanner"
    deadline = 600.0

    @abstractmethod
    def plan_survey(self, scene: Scene, cameras: list[str], area: str) -> Survey:
        """One view of a whole area, from high above it."""

    @abstractmethod
    def locate(self, scene: Scene, camera: str, frame: Frame, area: str) -> Shape:
        """An upright box around the one unknown object on an area."""

    @abstractmethod
    def plan_tour(self, scene: Scene, cameras: list[str], box: Shape) -> Tour:
        """For the wrist camera that reaches the most views of a box."""

    @abstractmethod
    def record(self, folder: str, camera: str, frames: list[Frame], poses: list[Pose]) -> None:
        """Add a placement to a folder of frames. One whose views disagree is not kept."""

    @abstractmethod
    def shortfall(self, folder: str) -> str:
        """Why another placement is needed, or nothing."""

    @abstractmethod
    def plan_turn(self, folder: str) -> Turn:
        """From the last placement."""

    @abstractmethod
    def save(self, folder: str, mesh_file: str) -> ScanReport:
        """Write the mesh, and its report beside it."""
