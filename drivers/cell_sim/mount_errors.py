"""How the simulated cell differs from its cell file, by the options of its `sim` drivers."""

import zlib

import numpy as np
from msgspec.structs import replace

from cell import InputError, Problem, unknown
from cell.files import Value, quantity
from cell.model import CellConfig, Pose, make_pose, rotation_about, unit

_OPTIONS = {
    "offset": quantity("length", 0, 0.2),
    "tilt": quantity("angle", 0, 0.5),
    "focal": quantity("number", -0.2, 0.2),
}


def displacement(offset: float, tilt: float, random: np.random.Generator) -> Pose:
    return make_pose(offset * unit(random.normal(size=3)), rotation_about(random.normal(size=3), tilt))


def as_built(config: CellConfig) -> CellConfig:
    """It starts from the cell file without its calibration, which is only the controller's belief."""
    config = config.uncalibrated or config

    def errors(name: str, options: dict[str, str], allowed: list[str]) -> tuple[Pose, float]:
        if wrong := sorted(options.keys() - set(allowed)):
            raise InputError(Problem(config.file, 0, f"the driver of '{name}': {unknown('option', wrong[0], allowed)}"))
        offset, tilt, focal = (
            each.read(Value(options.get(key, "0"), f"{config.file}: {name}: {key}")) for key, each in _OPTIONS.items()
        )
        # The same for every seed, so that a calibration stays good.
        return displacement(offset, tilt, np.random.default_rng(zlib.crc32(name.encode()))), 1 + focal

    arms, cameras = dict(config.arms), dict(config.cameras)
    for name, arm in config.arms.items():
        if arm.driver.use == "sim":
            arms[name] = replace(
                arm, base_in_world=arm.base_in_world @ errors(name, arm.driver.options, ["offset", "tilt"])[0]
            )
    for name, camera in config.cameras.items():
        if camera.driver.use == "sim":
            (moved, zoom), lens = errors(name, camera.driver.options, list(_OPTIONS)), camera.intrinsics
            lens = replace(lens, fx=lens.fx * zoom, fy=lens.fy * zoom)
            cameras[name] = replace(camera, camera_in_mount=camera.camera_in_mount @ moved, intrinsics=lens)
    return replace(config, arms=arms, cameras=cameras)
