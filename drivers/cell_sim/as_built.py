"""The simulated cell as it really is: off its cell file by its `sim` drivers' options, and by seeded errors."""

import zlib
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace
from scipy.spatial.transform import Rotation

from cell import InputError, Problem, unknown
from cell.files import Value, quantity
from cell.model import Arm, Array, Camera, CellConfig, Fixture, Nest, Pose, make_pose, rotation_about, unit
from cell_sim.worlds import Departures

Streams = Callable[[str], np.random.Generator]

_MOUNT = {"offset": quantity("length", 0, 0.2), "tilt": quantity("angle", 0, 0.5)}
_ARM_OPTIONS = _MOUNT | {"tcp": quantity("length", 0, 0.02)}
_CAMERA_OPTIONS = _MOUNT | {"focal": quantity("number", -0.2, 0.2)}


def torso_owner(config: CellConfig, arm: Arm) -> str:
    """Of the arms that share a base, the first."""
    return next(name for name in config.arms if name in (arm.name, *arm.mates))


def with_stated_errors(config: CellConfig) -> CellConfig:
    """They are the same for every seed, so that a calibration stays good.

    It starts from the cell file without its calibration, which is only the controller's belief.
    """
    config = config.uncalibrated or config
    arms, cameras = dict(config.arms), dict(config.cameras)
    for name, arm in config.arms.items():
        if arm.driver.use == "sim":
            (offset, tilt, tcp), random = _options(config, name, arm.driver.options, _ARM_OPTIONS)
            arm = replace(arm, base_in_world=arm.base_in_world @ _displacement(offset, tilt, random))
            arms[name] = arm.with_tools_moved(_displacement(tcp, 0, random))
    for name, camera in config.cameras.items():
        if camera.driver.use == "sim":
            (offset, tilt, focal), random = _options(config, name, camera.driver.options, _CAMERA_OPTIONS)
            lens, pose = camera.intrinsics, camera.camera_in_mount @ _displacement(offset, tilt, random)
            lens = replace(lens, fx=lens.fx * (1 + focal), fy=lens.fy * (1 + focal))
            cameras[name] = replace(camera, camera_in_mount=pose, intrinsics=lens)
    return replace(config, arms=arms, cameras=cameras)


def with_seeded_errors(config: CellConfig, off: Departures, streams: Streams) -> CellConfig:
    """What is left after a calibration, or has drifted since."""
    arms = {name: _erring_arm(arm, torso_owner(config, arm), off, streams) for name, arm in config.arms.items()}
    cameras = {name: _erring_camera(camera, off, streams) for name, camera in config.cameras.items()}
    fixtures = {name: _erring_fixture(fixture, off, streams) for name, fixture in config.fixtures.items()}
    machines = {name: replace(e, chuck=_erring_fixture(e.chuck, off, streams)) for name, e in config.machines.items()}
    return replace(config, arms=arms, cameras=cameras, fixtures=fixtures, machines=machines)


def _erring_fixture(fixture: Fixture, off: Departures, streams: Streams) -> Fixture:
    error = _drawn(np.repeat([off.fixture_shift, off.fixture_turn], 3), streams(f"{fixture.name}/fixture"))
    if not isinstance(fixture, Nest):
        return replace(fixture, fixture_in_world=fixture.fixture_in_world @ error)
    middle = fixture.bounds.mean(axis=0)  # its mesh file's origin may be anywhere
    pose = fixture.fixture_in_world @ make_pose(middle) @ error @ make_pose(-middle)
    return replace(fixture, fixture_in_world=pose, shape=replace(fixture.shape, pose=pose))


def _erring_arm(arm: Arm, owner: str, off: Departures, streams: Streams) -> Arm:
    joints = []
    for index, joint in enumerate(arm.chain.joints):
        # A joint's frame has its axis along z, so a turn about that is an offset of its encoder.
        sigmas = np.r_[[off.link_shift] * 3, off.axis_tilt, off.axis_tilt, off.joint_offset]
        error = _drawn(sigmas, streams(f"{owner if index < arm.torso else arm.name}/joint{index}"))
        joints.append(replace(joint, joint_in_parent=joint.joint_in_parent @ error))
    base = _drawn(np.repeat([off.base_shift, off.base_turn], 3), streams(f"{owner}/base"))
    arm = replace(arm, chain=replace(arm.chain, joints=joints), base_in_world=arm.base_in_world @ base)
    return arm.with_tools_moved(_drawn(np.repeat([off.tcp_shift, off.tcp_turn], 3), streams(f"{arm.name}/tcp")))


def _erring_camera(camera: Camera, off: Departures, streams: Streams) -> Camera:
    moved = _displacement(off.camera_shift, off.camera_turn, streams(f"{camera.name}/mount"))
    lens, draws = camera.intrinsics, streams(f"{camera.name}/lens").standard_normal(5).tolist()
    fx, fy = (focal * (1 + off.focal_share * draw) for focal, draw in zip((lens.fx, lens.fy), draws, strict=False))
    cx, cy = lens.cx + off.principal_pixels * draws[2], lens.cy + off.principal_pixels * draws[3]
    radial, *rest = camera.distortion or [0.0] * 5
    return replace(
        camera,
        camera_in_mount=camera.camera_in_mount @ moved,
        intrinsics=replace(lens, fx=fx, fy=fy, cx=cx, cy=cy),
        distortion=[radial + off.radial_distortion * draws[4], *rest],
    )


def _options(
    config: CellConfig, name: str, options: dict[str, str], readers: dict
) -> tuple[list[float], np.random.Generator]:
    if wrong := sorted(options.keys() - readers.keys()):
        raise InputError(Problem(config.file, 0, f"the driver of '{name}': {unknown('option', wrong[0], readers)}"))
    values = [each.read(Value(options.get(key, "0"), f"{config.file}: {name}: {key}")) for key, each in readers.items()]
    return values, np.random.default_rng(zlib.crc32(name.encode()))


def _displacement(offset: float, tilt: float, random: np.random.Generator) -> Pose:
    return make_pose(offset * unit(random.normal(size=3)), rotation_about(random.normal(size=3), tilt))


def _drawn(sigmas: Array, random: np.random.Generator) -> Pose:
    error = sigmas * random.standard_normal(6)
    return make_pose(error[:3], Rotation.from_rotvec(error[3:]).as_matrix())
