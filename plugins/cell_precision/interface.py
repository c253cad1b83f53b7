"""The calls that plan grasps which measure a part."""

from abc import abstractmethod

from msgspec import Struct

from cell.interfaces import Service
from cell.model import Array, Grasp, Pose, PoseCovariance, Release, Scene


class MeasuringGrasp(Struct, frozen=True, eq=False):
    """A grasp whose pads lie flat. `marks` are points of the part, midway between where they bear.

    The gripper comes in straight from the joints `before`. Where it cannot open wide enough for every pose
    of the part, the last `blind` metres are a guarded move. First the holder goes to `meeting`, if given.
    """

    arm: str
    grasp: Grasp
    marks: Array
    before: Array
    blind: float = 0.0
    meeting: Array | None = None
    touching: list[str] = []
    release: float = 0.0  # what the gripper that lets go afterwards opens to


class Sequence(Struct, frozen=True, eq=False):
    """`spread` is the pose covariance before the first clamp, with what its present grasp tells."""

    spread: PoseCovariance
    clamps: list[MeasuringGrasp]


class Fused(Struct, frozen=True, eq=False):
    """`kept` and `centring` are the grasp's effect on an earlier error, and that of a shift of its plane."""

    part_in_world: Pose
    spread: PoseCovariance
    kept: Array
    centring: Array


class PrecisionPlanner(Service):
    role = "precision"

    @abstractmethod
    def plan_handovers(self, scene: Scene, part: str, arms: list[str]) -> Sequence:
        """Grasps by two arms in turn, in as many directions as the part has, up to three."""

    @abstractmethod
    def plan_probe(self, scene: Scene, part: str, arms: list[str], axis: Array) -> Sequence:
        """A grasp by another arm that localizes a held part across `axis`, which is in the part's frame."""

    @abstractmethod
    def plan_squeezes(self, scene: Scene, part: str, arms: list[str]) -> Sequence:
        """Grasps of a part where it lies, in up to two level directions."""

    @abstractmethod
    def fuse_release(self, scene: Scene, release: Release) -> Fused | None:
        """A part's detected pose, with what the fingers that set it down tell. None if they do not bear it out."""
