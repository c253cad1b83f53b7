"""A plugin as a user writes it, from public names alone. What it is given, it keeps in `kept`."""

import json
import pickle
from abc import abstractmethod
from pathlib import Path

import numpy as np

from cell import TaskFailure
from cell.interfaces import (
    ArmDriver,
    CameraDriver,
    Detector,
    DriverSpec,
    GripperDriver,
    IoDriver,
    MotionPlanner,
    Port,
    Service,
    ServiceSpec,
    action,
    hookimpl,
)
from cell.model import ArmState, Detection, Frame, GripperState, Part, Scene, Trajectory, invert, make_pose

kept = {}
_QUANTITIES = ("length", "angle", "duration", "force", "mass", "speed", "density", "acceleration", "number")


class StillArm(ArmDriver):
    period = 0.01

    def __init__(self, context):
        self._joints = context.config.arms[context.name].home

    def read(self):
        return ArmState(self._joints, 0 * self._joints, np.zeros(6))

    def servo(self, joints):
        self._joints = joints

    def stop(self):
        pass


class FullGripper(GripperDriver):
    """A 20 mm part lies between its fingers, which are closed on it if a file `gripping` is in the folder."""

    def __init__(self, context):
        self._width = 0.02 if Path("gripping").exists() else 0.05

    def read(self):
        return GripperState(self._width, moving=False, gripping=self._width == 0.02)

    def move(self, width, force, speed):
        self._width = max(width, 0.02)


class Lines(IoDriver):
    def __init__(self, context):
        self._lines = {}

    def read_signal(self, number, output):
        return self._lines.get(number, False)

    def write_signal(self, number, value):
        self._lines[number] = value


class FlatCamera(CameraDriver):
    def __init__(self, context):
        kept["context"] = context
        self._lens = context.config.cameras[context.name].intrinsics

    def capture(self):
        size = self._lens.height, self._lens.width
        return Frame(np.full(size, 500, np.uint16), np.zeros((*size, 3), np.uint8), self._lens)


class DirectPlanner(MotionPlanner):
    """Straight through joint space, in a second."""

    def __init__(self, config):
        self._config = config

    def to_joints(self, scene, arm, joints):
        kept.setdefault("planned", []).append(joints)
        start, share = scene.arms[arm].joints, (1 - np.cos(np.linspace(0, np.pi, 101))) / 2
        return Trajectory(start + share[:, None] * (joints - start), 0.01)

    def to_pose(self, scene, arm, tcp_in_world):
        raise TaskFailure("it plans only to joints")

    def line(self, scene, arm, tcp_in_world, speed, touching):
        raise TaskFailure("it plans only to joints")


class FixedDetector(Detector):
    """Every part stands in the middle of its area."""

    def __init__(self, config):
        self._config = config

    def detect(self, scene, camera, frame, part, area):
        kept["asked"] = {"camera": camera, "part": part.name, "area": area, "intrinsics": frame.intrinsics}
        return Detection(self._config.places[area].place_in_world @ make_pose((0.011, 0, 0)), 0.99)

    def agreement(self, scene, camera, frame, parts):
        return dict.fromkeys(parts, 1.0)


class Scale(Service):
    role = "scale"

    @abstractmethod
    def weigh(self, parts: list[Part], factor: float) -> dict[str, float]: ...


class Echo(Service):
    role = "echo"

    @abstractmethod
    def repeat(self, scene: Scene) -> Scene: ...


class FaithfulEcho(Echo):
    def __init__(self, config):
        pass

    def repeat(self, scene):
        return scene


class CountingScale(Scale):
    def __init__(self, config):
        pass

    def weigh(self, parts, factor):
        return {part.name: factor * part.density for part in parts}


@action(Port("text", "text"), short="text")
async def note(cell, text):
    """Keep a word."""
    kept.setdefault("notes", []).append(text)


@action(*(Port(name, name) for name in _QUANTITIES), Port("goal", "integer or pose"))
async def keep_numbers(cell, **numbers):
    """Keep a value of each type."""
    kept["numbers"] = numbers


@action(Port("parts", "list of part"), Port("assemblies", "list of assembly"))
async def keep_files(cell, parts, assemblies):
    """Store what was read from files."""
    read = {"parts": parts, "assemblies": assemblies}
    Path("kept.pickle").write_bytes(pickle.dumps(read))


@action(Port("arm", "arm"), Port("part", "part"))
async def grip(cell, arm, part):
    """Close the fingers on a part."""
    await cell.take(arm)
    await cell.close_hand(arm, part, make_pose((0, 0.003, 0.04), np.diag([1, -1, -1])), 0.02)


@action(Port("arm", "arm"), Port("held", "text", direction="out"))
async def describe_held(cell, arm):
    """Say, as JSON, what the cell believes an arm to hold."""
    belief = cell.holding(arm)
    part = belief.part
    held = {"name": part.name, "density": part.density, "mass": part.mass, "faces": len(part.mesh.faces)}
    held |= {"size": np.ptp(part.mesh.vertices, axis=0).tolist(), "part_in_tcp": belief.part_in_tcp.tolist()}
    return {"held": json.dumps(held | {"holder": belief.holder, "gripping": cell.is_gripping(arm)})}


@action(Port("part", "part"), uses=[Scale])
async def weigh(cell, part):
    """Call a service of one's own."""
    kept["weights"] = await cell.call(Scale.weigh, [part], 2.0)


@action(Port("camera", "camera"), Port("part", "part"))
async def keep_frame(cell, camera, part):
    """Keep a frame that shows a part."""
    kept["frame"] = await cell.capture(camera)


@action(Port("arm", "arm"), Port("camera", "camera"), uses=[MotionPlanner], feels=True)
async def tour(cell, arm, camera):
    """Use the `cell` object."""
    seen, home = kept.setdefault("tour", {}), cell.config.arms[arm].home
    seen["attributes"] = [name for name in ("config", "node", "world") if hasattr(cell, name)]
    seen["free"], seen["holding"], seen["feels"] = cell.free_arms(), cell.holding(arm), cell.feels(arm)
    seen["sizes"] = [len(cell.force(arm)), len(cell.load(arm))]
    seen["random"] = isinstance(cell.random(), np.random.Generator)
    seen["asked"] = await cell.ask("Go on?")
    cell.say("going on")
    began = cell.seconds()
    await cell.sleep(0.3)
    seen["slept"] = round(cell.seconds() - began, 1)
    await cell.set_signal("busy", True)
    seen["busy"] = await cell.signal("busy")
    frame = await cell.capture(camera)
    seen["frame"] = [frame.intrinsics, str(frame.depth.dtype), frame.depth.shape, str(frame.color.dtype)]
    await cell.settle()
    await cell.take(arm)
    near = kept["near"] = {"depth": np.median(frame.depth) * frame.intrinsics.depth_scale}
    near["start"] = cell.tcp_in_world(arm)
    near["camera"] = invert(cell.config.cameras[camera].pose_in(cell.config, cell.scene()))

    async def go(method, *arguments):
        return await cell.plan_path(arm, lambda: cell.call(method, cell.scene(), arm, *arguments))

    low = make_pose((0.25, 0.1, 0.03), np.diag([1, -1, -1]))
    await cell.follow(arm, await go(MotionPlanner.to_pose, low))
    near["low"] = cell.tcp_in_world(arm)
    down = await go(MotionPlanner.line, make_pose((0, 0, -0.005)) @ low, 0.05, [])
    seen["touched"] = await cell.follow_until_contact(arm, down, force=10)
    near["lower"] = cell.tcp_in_world(arm)
    try:
        await go(MotionPlanner.to_pose, make_pose((3, 0, 0)))
    except TaskFailure:
        seen["unreachable"] = True

    async def park(own):
        path = await own.plan_path(arm, lambda: own.call(MotionPlanner.to_joints, own.scene(), arm, home))
        await own.follow(arm, path)
        return "parked"

    async def wait(own):
        await own.sleep(0.1)
        return "waited"

    seen["together"] = await cell.together(park, wait)
    await cell.open_hand(arm, 0.03)
    near["posture"] = {"joints": cell.scene().arms[arm].joints, "width": cell.scene().arms[arm].width}


@hookimpl
def register_nodes():
    return [note, keep_numbers, keep_files, keep_frame, grip, describe_held, weigh, tour]


@hookimpl
def register_drivers():
    options = (
        Port("exposure", "duration", default=0.01, least=0, most=1),
        Port("label", "text", default=None),
        Port("gain", "integer", default=4),
    )
    return [
        DriverSpec("probe", "arm", "cell_probe:StillArm"),
        DriverSpec("probe", "gripper", "cell_probe:FullGripper"),
        DriverSpec("probe", "camera", "cell_probe:FlatCamera", options=options),
        DriverSpec("probe", "io", "cell_probe:Lines"),
    ]


@hookimpl
def register_services():
    return [
        ServiceSpec("direct", MotionPlanner, "cell_probe:DirectPlanner"),
        ServiceSpec("fixed", Detector, "cell_probe:FixedDetector"),
        ServiceSpec("faithful", Echo, "cell_probe:FaithfulEcho"),
        ServiceSpec("counting", Scale, "cell_probe:CountingScale"),
    ]
