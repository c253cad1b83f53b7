"""A cell file, once read."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from cell.errors import InputError
from cell.model.covariance import Uncertainty
from cell.model.end_effector import EndEffector
from cell.model.fixture import Fixture, Vise
from cell.model.image import Intrinsics
from cell.model.machine import Machine
from cell.model.obstacles import as_boxes, obstacle_of
from cell.model.place import Place
from cell.model.pose import Array, Pose, invert
from cell.model.robot import Chain, Gripper, Shape, Source
from cell.model.scene import Scene
from cell.model.settings import Declared, Overrides
from cell.model.signal import Signal
from cell.model.tool import Driver, MountedTool, ToolModel

FIRST_TOOL = "gripper"
SIMULATOR = "simulator"
LINE_PARAMETERS = 8


class Arm(Struct, frozen=True, eq=False):
    """Its flange, its TCP and its `gripper` are those of the tool in use."""

    name: str
    chain: Chain
    base_in_world: Pose
    home: Array
    gripper: Gripper
    driver: Driver
    gripper_driver: Driver
    speed: float  # the share of the URDF's speed limits that plans use
    acceleration: float
    braking: float
    feels: bool = True  # it has a wrench sensor
    freedrive: bool = False
    nominal: Chain | None = None  # as the URDF has it, where a factory calibration changes that
    torso: int = 0  # how many of its first joints it shares with its `mates`
    mates: list[str] = []
    source: Source | None = None  # of its home, in the cell file
    tools: dict[str, MountedTool] = {}  # the first is named `gripper`
    in_use: str = FIRST_TOOL
    settings: Overrides = {}  # the cell's, for its control loop and its tools, which see no more of the cell
    base_uncertainty: Uncertainty | None = None  # where a calibration gives it
    tcp_uncertainty: Uncertainty | None = None  # at the flange
    jerk: float = 0.0  # 0 is no limit

    @property
    def tool(self) -> EndEffector:
        return self.tools[self.in_use].tool

    def using(self, tool: str) -> "Arm":
        """The same arm with another of its tools in use; with no name, the first."""
        return self if (tool or FIRST_TOOL) == self.in_use else _arm_using(self, tool or FIRST_TOOL)

    def with_tool(self, model: ToolModel) -> "Arm":
        """With another tool in place of the one in use."""
        mounted = replace(self.tools[self.in_use], model=model)
        return replace(self, gripper=model.tool.as_gripper, tools=self.tools | {self.in_use: mounted})

    def with_tools_moved(self, move: Pose) -> "Arm":
        """All its tools sit elsewhere on the last link, by a motion in the frame of this one's flange."""
        in_last = self.chain.flange_in_last @ move @ invert(self.chain.flange_in_last)
        chain, nominal = (
            each and replace(each, flange_in_last=in_last @ each.flange_in_last) for each in (self.chain, self.nominal)
        )
        tools = {name: replace(each, flange_in_last=in_last @ each.flange_in_last) for name, each in self.tools.items()}
        return replace(self, chain=chain, nominal=nominal, tools=tools)

    def tool_payload(self) -> tuple[float, Array]:
        """The mass of all its tools, and about where its centre lies in the flange's frame."""
        tools, last_in_flange = list(self.tools.values()), invert(self.chain.flange_in_last)
        masses = np.array([each.tool.mass for each in tools])
        centers = [last_in_flange @ e.flange_in_last @ (0, 0, e.tool.as_gripper.body_length / 2, 1) for e in tools]
        return float(masses.sum()), (masses @ centers / masses.sum())[:3].round(12)

    def idle_shapes(self) -> list[Shape]:
        """Of the tools that are not in use, in the frame of the last link."""
        return [
            replace(shape, pose=each.tcp_in_last @ shape.pose)
            for name, each in self.tools.items()
            if name != self.in_use
            for shape in (*each.tool.mechanism.body, *each.tool.finger_space, *each.tool.mechanism.lips())
        ]

    @property
    def gripper_service(self) -> str:
        return f"{self.name}-{self.in_use}"

    @property
    def root_in_world(self) -> Pose:
        """Where it reaches from: its base, or on a torso its own first joint."""
        return (
            self.base_in_world @ self.chain.link_poses(self.home)[self.torso + 1] if self.torso else self.base_in_world
        )

    def with_torso(self, joints: Array, present: Array) -> Array:
        """`joints`, with the torso left where it is."""
        return np.concatenate([present[: self.torso], joints[self.torso :]])

    def tcp_in_world(self, joints: Array) -> Pose:
        return self.base_in_world @ self.chain.flange_in_base(joints) @ self.gripper.tcp_in_flange


class Camera(Struct, frozen=True, eq=False):
    """Its frame is x right, y down, z forward. Its mount is the world, or the TCP of its `arm`."""

    name: str
    camera_in_mount: Pose
    intrinsics: Intrinsics
    driver: Driver
    arm: str = ""
    distortion: list[float] = []
    uncertainty: Uncertainty | None = None  # where a calibration gives it

    def pose_in(self, config: "CellConfig", scene: Scene) -> Pose:
        """Where it is in the world now."""
        if not self.arm:
            return self.camera_in_mount
        return config.arms[self.arm].tcp_in_world(scene.arms[self.arm].joints) @ self.camera_in_mount


class Hosting(Struct, frozen=True):
    """Where a service runs: `runtime`, `child` or a tcp:// address whose server has key `key`."""

    runs: str = ""
    use: str = ""
    key: str = ""
    deadline: float = 0.0


class Keys(Struct, frozen=True):
    """The folder of CURVE keys, the runtime's own key, and the keys that servers let in."""

    folder: str
    runtime: str
    allow: list[str]


class Monitoring(Struct, frozen=True):
    """Where monitors connect. With the cell's own `key`, only the named keys in the folder `keys` get in."""

    address: str = ""
    keys: str = ""
    key: str = ""
    watch: list[str] = []
    command: list[str] = []


class Recordings(Struct, frozen=True):
    folder: str = ""
    megabytes: float = 1000.0


class Records(Struct, frozen=True):
    """Where products are recorded, and how this `station` numbers them."""

    database: str = ""
    station: str = ""
    serial_prefix: str = "SN"
    shifts: tuple[int, ...] = (6 * 60, 14 * 60, 22 * 60)  # when each begins, in minutes after midnight


class NumberedJob(Struct, frozen=True):
    """A tree with `settings` as for `--set`. A PLC's numbers fill its `parameters`. `line` is in the cell file."""

    tree: str
    settings: dict[str, str] = {}
    parameters: list[str] = []
    line: int = 0


class LineInterface(Struct, frozen=True):
    """How a PLC commands the cell. Its heartbeat may stand still for `watchdog` seconds, or with 0 for ever."""

    servers: list[Driver] = []
    jobs: dict[int, NumberedJob] = {}
    watchdog: float = 2.0


class CellConfig(Struct, frozen=True, eq=False):
    file: str
    arms: dict[str, Arm]
    cameras: dict[str, Camera]
    obstacles: dict[str, Shape]
    places: dict[str, Place]
    services: dict[str, Hosting]
    tree_path: list[str]
    keys: Keys | None = None
    uncalibrated: "CellConfig | None" = None  # as the cell file states it, where a calibration changes that
    plcs: dict[str, Driver] = {}
    signals: dict[str, Signal] = {}
    monitor: Monitoring = Monitoring()
    recordings: Recordings = Recordings()
    settings: Overrides = {}
    declared_settings: Declared | None = None  # what its plugins declare, against which its parts are checked
    fixtures: dict[str, Fixture] = {}
    records: Records = Records()
    covers: dict[str, list[Shape]] = {}  # boxes around each mesh obstacle, in its own frame
    frames: dict[str, Pose] = {}  # in the world
    line: LineInterface = LineInterface()
    machines: dict[str, Machine] = {}
    part_path: list[str] = []  # folders whose parts and assemblies an operator may choose

    def using(self, tools: Mapping[str, str]) -> "CellConfig":
        """The same cell with other tools in use, by arm. The same choice gives the same object, for caches' sake."""
        changes = {name: tool or FIRST_TOOL for name, tool in tools.items()}
        changes = {name: tool for name, tool in changes.items() if tool != self.arms[name].in_use}
        return _cell_using(self, tuple(sorted(changes.items()))) if changes else self

    def fixed_shapes(self) -> dict[str, Shape]:
        """Boxes around all that never moves."""
        shapes = as_boxes(self.obstacles, self.covers)
        for place in self.places.values():
            shapes |= place.walls()
        shapes |= {each.chuck.bed: each.chuck.box for each in self.machines.values()}
        return shapes | {fixture.bed: fixture.box for fixture in self.fixtures.values()}

    def visible_shapes(self) -> dict[str, Shape]:
        """The same, with each nest and mesh obstacle as its mesh."""
        return replace(self, covers={}).fixed_shapes() | {
            fixture.bed: fixture.shape for fixture in self.fixtures.values()
        }

    def whole_of(self, name: str) -> str:
        """The one of the `visible_shapes` that one of the `fixed_shapes` belongs to."""
        return obstacle_of(name, self.covers)

    @property
    def vises(self) -> dict[str, Vise]:
        """With the machines' chucks, which are not among the `fixtures` that an assembly may choose from."""
        vises = {name: each for name, each in self.fixtures.items() if isinstance(each, Vise)}
        return vises | {each.chuck.name: each.chuck for each in self.machines.values()}

    def jaw_shapes(self, scene: Scene) -> dict[str, Shape]:
        """The jaws of the vises and the doors of the machines, where they are in a scene."""
        jaws = (vise.jaws(scene.clampings.get(name)) for name, vise in self.vises.items())
        doors = {each.door_name: each.door.shape(scene.doors.get(name)) for name, each in self.machines.items()}
        return {name: shape for each in jaws for name, shape in each.items()} | doors

    def area(self, name: str | None = None) -> Place | None:
        """The area of that name, or with no name the first in the file. A tray comes last."""
        areas = sorted((e for e in self.places.values() if e.kind == "area"), key=lambda e: e.tray is not None)
        return next((place for place in areas if name in (None, place.name)), None)

    def required_area(self, who_needs: str = "parts need") -> Place:
        if (area := self.area()) is None:
            raise InputError(f"{self.file}: {who_needs} a place to lie; add one with `area:` under places")
        return area


@lru_cache(maxsize=64)
def _arm_using(arm: Arm, name: str) -> Arm:
    mounted = arm.tools[name]
    chain, nominal = (
        each and replace(each, flange_in_last=mounted.flange_in_last) for each in (arm.chain, arm.nominal)
    )
    parts = {"gripper": mounted.tool.as_gripper, "gripper_driver": mounted.driver or Driver("")}
    return replace(arm, chain=chain, nominal=nominal, in_use=name, **parts)


@lru_cache(maxsize=64)
def _cell_using(config: CellConfig, changes: tuple[tuple[str, str], ...]) -> CellConfig:
    arms, cameras = config.arms | {name: config.arms[name].using(tool) for name, tool in changes}, dict(config.cameras)
    for name, camera in cameras.items():
        if camera.arm and (old := config.arms[camera.arm]) is not (new := arms[camera.arm]):
            change = invert(new.tcp_in_world(new.home)) @ old.tcp_in_world(new.home)
            cameras[name] = replace(camera, camera_in_mount=change @ camera.camera_in_mount)
    return replace(config, arms=arms, cameras=cameras)
