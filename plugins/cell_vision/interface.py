"""The calls of close looks, and the detectors of objects that have no CAD file."""

from abc import abstractmethod

from msgspec import Struct

from cell.interfaces import Detector, Service
from cell.model import Array, Detection, Frame, Part, Pose, PoseAmbiguity, PoseCovariance, Scene, Shape


class MarkDetector(Service):
    role = "mark-detector"

    @abstractmethod
    def detect(self, scene: Scene, camera: str, frame: Frame, part: Part) -> Detection:
        """Of a part with `marks`. Raises TaskFailure unless it is seen exactly once."""


class PhotoDetector(Service):
    role = "photo-detector"

    @abstractmethod
    def detect(self, scene: Scene, camera: str, frame: Frame, part: Part) -> Detection:
        """Of a part with a `photo`. Raises TaskFailure where it is not found."""


DETECTORS = (Detector, MarkDetector, PhotoDetector)


class Viewpoint(Struct, frozen=True, eq=False):
    """The `arm` carries either the camera or the part."""

    camera: str
    arm: str
    joints: Array


class CloseUp(Struct, frozen=True, eq=False):
    """A frame, and what the cell believed when it was taken. Any `bias` is that of the camera, in its own frame."""

    camera: str
    frame: Frame
    scene: Scene
    bias: Array | None = None


class PoseUpdate(Struct, frozen=True, eq=False):
    """A part believed at `pose` is at `pose @ correction`. The `covariance` and `rivals` are of that pose.

    `score` is as in a `Detection`, or 0 where the views would not do for one. Unless the rivals have the `same_hull`,
    even the space that the part takes up is in doubt. `foreign` is the area, in the fullest view, of unknown
    objects beside it.
    """

    correction: Pose
    covariance: PoseCovariance
    rivals: PoseAmbiguity | None
    score: float
    same_hull: bool
    foreign: float = 0.0


class SeatedPose(Struct, frozen=True, eq=False):
    """A part believed at `pose` in its base is at `pose @ correction` in it. The `covariance` is of that."""

    correction: Pose
    covariance: PoseCovariance


class Candidates(Struct, frozen=True, eq=False):
    """Where a part may be, likeliest first, and a box around each unknown object in the image."""

    detections: list[Detection]
    boxes: list[Shape]


class CloseUpLocalizer(Service):
    role = "close-up"

    @abstractmethod
    def next_view(
        self, scene: Scene, part: str, arms: list[str], earlier: list[Pose], refine: bool
    ) -> Viewpoint | None:
        """The view that best tells the part's rival poses apart. None if no view that these arms can reach would.

        With `refine`, a view is wanted even so. `earlier` are the camera's poses in the part's frame so far.
        """

    @abstractmethod
    def localize(self, part: str, close_ups: list[CloseUp], prior: PoseCovariance | None) -> PoseUpdate | None:
        """From all the frames, and what was known before the first. None if no frame shows the part there."""

    @abstractmethod
    def reversed_view(self, scene: Scene, part: str, view: Viewpoint) -> Viewpoint | None:
        """With a wrist camera turned half round about the part. None if the arm cannot do that."""

    @abstractmethod
    def bias(self, part: str, close_up: CloseUp, reversed_one: CloseUp) -> Array | None:
        """How far aside of its place a wrist camera sees a part, from such a pair of frames."""

    @abstractmethod
    def localize_in_base(self, part: str, close_ups: list[CloseUp]) -> SeatedPose | None:
        """Of a seated part, from the frames that show both it and its base. None if there is no such frame."""

    @abstractmethod
    def candidates(self, scene: Scene, camera: str, frame: Frame, part: Part, area: str) -> Candidates:
        """What is worth a close look in a frame in which the detector found nothing certain."""
