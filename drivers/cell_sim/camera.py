"""A simulated depth and colour camera, with the faults of a RealSense D435."""

import numpy as np
from scipy import ndimage

from cell.geometry.render import render
from cell.interfaces import CameraDriver, DeviceContext
from cell.model import Array, Frame, make_pose
from cell.model.pose import rotation_about, unit
from cell_sim.picture import shade
from cell_sim.simulation import Simulation

MOUNT_OFFSET = 0.5e-3
MOUNT_TILT = np.radians(0.1)
NOISE_AT_ONE_METRE = 0.08 / (425 * 0.05)  # subpixel error over focal length times baseline
_NEAREST = 0.195
_GRAZING = np.radians([70, 82])  # from no pixel lost to all
_EDGE_STEP = 5e-3
_EDGE_LOSS = 0.5


class SimCamera(CameraDriver):
    def __init__(self, context: DeviceContext) -> None:
        self._world: Simulation = context.simulator
        self._camera = context.config.cameras[context.name]
        self._world.on_reset.append(self._reset)
        self._reset()

    def _reset(self) -> None:
        self._random = random = self._world.random(f"{self._camera.name}/camera")
        error = make_pose(MOUNT_OFFSET * unit(random.normal(size=3)), rotation_about(random.normal(size=3), MOUNT_TILT))
        self._camera_in_world = self._camera.camera_in_world @ error

    def capture(self) -> Frame:
        intrinsics = self._camera.intrinsics
        bodies, colors = self._world.seen_from(self._camera_in_world)
        depth, index, normals = render(bodies, intrinsics)
        facing = np.abs((normals * unit(intrinsics.rays())).sum(axis=-1))
        color = shade(colors[index], facing) * (index >= 0)[..., None] + self._random.normal(0, 2, (*index.shape, 3))
        measured = degrade(depth, facing, self._random) / intrinsics.depth_scale
        counts = np.where(measured < 2**16 - 1, np.round(measured), 0).astype(np.uint16)
        return Frame(counts, np.clip(color, 0, 255).astype(np.uint8), intrinsics)


def degrade(depth: Array, facing: Array, random: np.random.Generator) -> Array:
    """True depth as the camera would report it. `facing` is the cosine between ray and surface normal."""
    depth = np.where(np.isfinite(depth) & (depth > _NEAREST), depth, 0)
    # Stereo matching works on windows, so neighbouring pixels err alike.
    noise = ndimage.gaussian_filter(random.standard_normal(depth.shape), 0.7)
    noisy = depth + noise / noise.std() * NOISE_AT_ONE_METRE * depth**2
    at_edge = ndimage.maximum_filter(depth, 3) - ndimage.minimum_filter(depth, 3) > _EDGE_STEP
    loss = np.maximum(np.interp(np.arccos(np.clip(facing, 0, 1)), _GRAZING, (0, 1)), _EDGE_LOSS * at_edge)
    return np.where(random.random(depth.shape) < loss, 0, noisy)
