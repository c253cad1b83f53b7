"""The calls that cross the bus.

An interface is a class whose abstract methods are annotated: the annotations are the wire schema.
`role` is the service's name in a cell file, and `deadline` how long a call may take, in seconds,
unless `slow` gives that method longer.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Literal

from msgspec import Struct

from cell.model import Array, Assembly, Belief, Detection, Frame, GripperState, Mesh, Part, Pose, Scene, Trajectory
from cell.model.motion import ArmStatus, Compliance
from cell.model.scene import Postcondition


class Service(ABC):
    role: ClassVar[str]
    deadline: ClassVar[float] = 120.0
    slow: ClassVar[dict[str, float]] = {}

    def close(self) -> None:  # noqa: B027
        """Free what the service holds."""


class MotionPlanner(Service):
    """Each method raises TaskFailure with the reason when there is no safe path."""

    role = "planner"

    @abstractmethod
    def to_joints(self, scene: Scene, arm: str, joints: Array) -> Trajectory: ...

    @abstractmethod
    def to_pose(self, scene: Scene, arm: str, tcp_in_world: Pose) -> Trajectory: ...

    @abstractmethod
    def line(self, scene: Scene, arm: str, tcp_in_world: Pose, speed: float, touching: list[str]) -> Trajectory:
        """A straight move of the TCP. The held part may touch the objects named in `touching`."""


class Detections(Detection, frozen=True, eq=False):
    """A detection, and the `others` of the same part that the image shows."""

    others: tuple[Detection, ...] = ()


class Detector(Service):
    role = "detector"

    @abstractmethod
    def detect(self, scene: Scene, camera: str, frame: Frame, part: Part, area: str) -> Detections:
        """The copy nearest to where the scene has the part, or else the best. A plain `Detection` will do for one.

        Raises TaskFailure where the part is not found, or even the space that it takes up is ambiguous.
        """

    @abstractmethod
    def agreement(self, scene: Scene, camera: str, frame: Frame, parts: list[str]) -> dict[str, float]:
        """For each part, the share of its pixels at which the image shows what the scene says."""


class ArmCommand(Struct, frozen=True, eq=False):
    """`number` rises with each command, and `stamp` is from the arm's last status.

    Together they let the arm refuse a command that comes twice or late. The arm stops when the
    force changes by `force_limit`. With a `compliance` it complies as it goes. In `freedrive`
    a person moves it from the trajectory's start, until a stop.
    """

    number: int
    stamp: float
    trajectory: Trajectory
    force_limit: float
    compliance: Compliance | None = None
    freedrive: bool = False
    along: Array | None = None  # in the TCP's axes; a force that does not oppose it is a `hit`, not a `contact`
    limits: list[tuple[float, float]] = []  # times along the trajectory, and the force limit from then on


class IoService(Service):
    deadline = 3.0

    @abstractmethod
    def read_signal(self, number: int, output: bool) -> bool: ...

    @abstractmethod
    def write_signal(self, number: int, value: bool) -> None: ...

    @abstractmethod
    def read_register(self, number: int, output: bool, kind: str) -> float: ...

    @abstractmethod
    def write_register(self, number: int, value: float, kind: str) -> None: ...


class ArmService(IoService):
    """`session` names one runtime. Each `poll` renews its lease, without which the arm brakes."""

    deadline = 1.0
    slow: ClassVar[dict[str, float]] = {"acquire": 25.0, "release": 5.0, "unlock": 15.0}

    @abstractmethod
    def acquire(self, session: str) -> ArmStatus: ...

    @abstractmethod
    def poll(self, session: str, speed: float) -> ArmStatus: ...

    @abstractmethod
    def follow(self, session: str, command: ArmCommand) -> None: ...

    @abstractmethod
    def stop(self, session: str, number: int) -> None:
        """Brake, if this command or an earlier one is running, and never start any of them."""

    @abstractmethod
    def carry(self, session: str, mass: float, center_in_tcp: Array) -> None: ...

    @abstractmethod
    def release(self, session: str) -> None: ...

    @abstractmethod
    def unlock(self) -> str:
        """Clear a protective stop of an arm that nobody commands, for a person who has looked."""


class GripperService(Service):
    deadline = 1.0
    slow: ClassVar[dict[str, float]] = {"activate": 15.0}

    @abstractmethod
    def activate(self) -> None: ...

    @abstractmethod
    def poll(self) -> tuple[int, float, GripperState]:
        """The number of the last command, the gripper's clock and its state."""

    @abstractmethod
    def move(self, number: int, stamp: float, width: float, gentle: bool) -> None:
        """`gentle` fingers close slowly, and with less force."""

    @abstractmethod
    def grip(self, number: int, stamp: float, width: float, gentle: bool, force: float) -> None:
        """A `move` with no more than that force."""


class CameraService(Service):
    deadline = 5.0

    @abstractmethod
    def capture(self) -> Frame: ...


class Prop(Struct, frozen=True, eq=False):
    """A part that a person has put at a pose: in the world, or in the TCP frame and closed fingers of `holder`."""

    part: Part
    pose: Pose
    holder: str = ""


class Offer(Struct, frozen=True):
    """Objects are held in the air `by` a `stand` or a `person`, at the end away from the taught `grasp`."""

    by: str
    grasp: str


class Rough(Struct, frozen=True, eq=False):
    """A pose, give or take `within` along the world's x and y, and `turn` about its z."""

    part_in_world: Pose
    within: float = 0.0
    turn: float = 0.0
    avoided: bool = False  # by the parts that are laid out at random


Act = Literal["refill", "empty", "turn"]


class Layout(Struct, frozen=True, eq=False):
    """What a simulated run starts with. `faces` is `upright`, the way an assembly's parts end up, or `any`.

    `world` says how far it departs from the cell file: `ideal`, `typical` or `harsh`.
    """

    seed: int
    parts: list[Part] = []
    assemblies: list[Assembly] = []
    faces: str = "upright"
    bin: str = ""  # if named, the parts that are not `stated` are dropped into it instead
    props: list[Prop] = []
    stated: dict[str, Rough] = {}  # parts that a person has put down, by name
    offer: Offer | None = None
    world: str = "typical"
    actual: dict[str, Mesh | None] = {}  # by name, the mesh that a part really has; None if it is missing
    stock: int = 0  # if above 0, the most of each part that the bin holds; the attendant keeps the rest
    output: str = ""  # if named, the products that are put there are scored, instead of one of each assembly

    @property
    def all_parts(self) -> list[Part]:
        """The assemblies' members and the other parts, each name once."""
        members = [part for assembly in self.assemblies for part in assembly.parts]
        return list({part.name: part for part in members + self.parts}.values())


class Verdict(Struct, frozen=True):
    """A run against the simulator's truth. `errors` are in SI units, by part.

    `unscored` says why the run proves nothing either way, if that is so.
    """

    correct: bool
    reasons: list[str]
    errors: dict[str, dict[str, float]]
    collisions: list[str]
    unscored: str = ""


class Simulator(Service):
    """The stand-in for the factory. The bus serves it as a `SealableSimulator`."""

    role = "simulator"
    deadline = 300.0

    @abstractmethod
    def lay_out(self, layout: Layout) -> list[str]:
        """Start a new world, and return warnings about it."""

    @abstractmethod
    def advance(self, seconds: float) -> None: ...

    @abstractmethod
    def judge(self, beliefs: dict[str, Belief], promises: dict[str, Postcondition]) -> Verdict: ...

    @abstractmethod
    def true_mounts(self) -> dict[str, Pose]:
        """Of each camera and each arm's base, and as `ARM/tool` each flange on its last link."""

    @abstractmethod
    def export(self) -> dict[str, bytes]:
        """The model and its state, by file name."""

    @abstractmethod
    def picture(self) -> Array: ...

    @abstractmethod
    def slip(self, arm: str) -> None:
        """A fault for tests: this arm's fingers lose their grip for a moment."""

    def attend(self, act: Act, place: str, beliefs: dict[str, Belief], promises: dict[str, Postcondition]) -> None:
        """A person refills or empties a place, or turns over what lies there. It tells the cell nothing.

        What is taken away is scored as it goes.
        """

    # The rest is for devices in the simulator's own process, and does not cross the bus.

    def now(self) -> float:
        raise NotImplementedError

    def every_step(self, cycle: Callable[[], None]) -> None:
        raise NotImplementedError


class SealableSimulator(Simulator):
    """While it is sealed, it tells no truth and takes no new layout, whoever asks."""

    @abstractmethod
    def attend(self, act: Act, place: str, beliefs: dict[str, Belief], promises: dict[str, Postcondition]) -> None: ...

    @abstractmethod
    def seal(self, key: str) -> None: ...

    @abstractmethod
    def unseal(self, key: str) -> None: ...
