"""A cell file, once read."""

from typing import Literal

import numpy as np
from msgspec import Struct

from cell.errors import InputError
from cell.model.image import Intrinsics
from cell.model.pose import Array, Pose, make_pose
from cell.model.robot import Chain, Gripper, Shape, Source
from cell.model.scene import Scene

SIMULATOR = "simulator"
BIN_WALL = 0.005


class Driver(Struct, frozen=True):
    """Which plugin runs a device, and that plugin's own settings as they were written."""

    use: str
    options: dict[str, str] = {}


class Arm(Struct, frozen=True, eq=False):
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

    @property
    def gripper_service(self) -> str:
        return f"{self.name}-gripper"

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

    def pose_in(self, config: "CellConfig", scene: Scene) -> Pose:
        """Where it is in the world now."""
        if not self.arm:
            return self.camera_in_mount
        return config.arms[self.arm].tcp_in_world(scene.arms[self.arm].joints) @ self.camera_in_mount


class Place(Struct, frozen=True, eq=False):
    """A name for a level `area`, a `bin`, a TCP `pose`, or `joints` per arm.

    The pose of an area or bin is the middle of the surface that parts rest on.
    """

    name: str
    kind: Literal["area", "bin", "pose", "joints"]
    place_in_world: Pose
    size: Array
    joints: dict[str, Array] = {}

    def walls(self) -> dict[str, Shape]:
        if self.kind != "bin":
            return {}
        x, y, z = self.size
        t = BIN_WALL
        boxes = [((x + 2 * t, y + 2 * t, t), (0, 0, -t / 2))]
        for side in (1, -1):
            boxes.append(((t, y + 2 * t, z), (side * (x + t) / 2, 0, z / 2)))
            boxes.append(((x, t, z), (0, side * (y + t) / 2, z / 2)))
        return {
            f"{self.name} wall {index}" if index else f"{self.name} floor": Shape(
                "box", np.array(size), self.place_in_world @ make_pose(xyz)
            )
            for index, (size, xyz) in enumerate(boxes)
        }


class Signal(Struct, frozen=True):
    """A digital line of an arm or a PLC."""

    device: str
    number: int
    output: bool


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

    def fixed_shapes(self) -> dict[str, Shape]:
        shapes = dict(self.obstacles)
        for place in self.places.values():
            shapes |= place.walls()
        return shapes

    def area(self, name: str | None = None) -> Place | None:
        """The area of that name, or with no name the first in the file."""
        areas = (place for place in self.places.values() if place.kind == "area")
        return next((place for place in areas if name in (None, place.name)), None)

    def required_area(self, who_needs: str = "parts need") -> Place:
        if (area := self.area()) is None:
            raise InputError(f"{self.file}: {who_needs} a place to lie; add one with `area:` under places")
        return area
