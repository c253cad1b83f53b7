"""A simulated depth and colour camera, with the faults of a RealSense D435."""

import cv2
import numpy as np

from cell.geometry import Rendering, exposed, render, shade, through_lens, uneven_light
from cell.interfaces import CameraDriver, DeviceContext
from cell.model import Array, Frame, undistort, unit
from cell_sim.simulation import Simulation

NOISE_AT_ONE_METRE = 0.08 / (425 * 0.05)  # subpixel error over focal length times baseline
_NEAREST = 0.195
_GRAZING = np.radians([70, 82]).tolist()  # from no pixel lost to all
_EDGE_STEP = 5e-3
_EDGE_LOSS = 0.5
_BLUR, _COLOR_NOISE = 0.5, 2.0  # pixels, and counts
_UNMOVED = 2e-5  # frames of a still scene share one rendering, and differ in their noise


class SimCamera(CameraDriver):
    def __init__(self, context: DeviceContext) -> None:
        self._world: Simulation = context.simulator
        self._camera = self._world.config.cameras[context.name]
        self._directions = unit(self._camera.intrinsics.rays())
        # Drawing noise anew would be most of a frame's time, so each frame takes another stretch of these.
        lens, random = self._camera.intrinsics, np.random.default_rng(0)
        self._grain = random.standard_normal((2 * lens.height, lens.width, 3), np.float32)
        self._noise, self._luck = _depth_noise((4 * lens.height, lens.width), random)
        self._warp = None
        if any(self._camera.distortion):
            ideal = undistort(lens.rays()[..., :2], self._camera.distortion)
            self._warp = (ideal * (lens.fx, lens.fy) + (lens.cx, lens.cy)).astype(np.float32)
        self._world.on_reset.append(self._reset)
        self._reset()

    def _reset(self) -> None:
        self._random = self._world.random(f"{self._camera.name}/camera")
        self._camera_in_mount = self._world.true_mounts()[self._camera.name]
        self._light = uneven_light(self._camera.intrinsics, self._world.random(f"{self._camera.name}/light"))
        self._fixed: Rendering | None = None
        self._seen: tuple[Array, Array, Array, Array] | None = None

    def capture(self) -> Frame:
        """It reports the intrinsics of the cell file, as a real one does its factory's."""
        state = self._world.data.qpos
        if self._seen is None or np.abs(state - self._seen[0]).max() > _UNMOVED:
            self._seen = state.copy(), *self._render()
        _, depth, loss, color = self._seen
        measured = (
            _measure(depth, loss, *(self._stretch(each, depth) for each in (self._noise, self._luck)))
            / self._camera.intrinsics.depth_scale
        )
        counts = np.where(measured < 2**16 - 1, np.round(measured), 0).astype(np.uint16)
        color = exposed(color, _COLOR_NOISE, self._stretch(self._grain, color))
        return Frame(counts, color, self._world.stated.cameras[self._camera.name].intrinsics)

    def _stretch(self, pool: Array, like: Array) -> Array:
        start = self._random.integers(pool.size - like.size)
        return pool.ravel()[start : start + like.size].reshape(like.shape)

    def _render(self) -> tuple[Array, Array, Array]:
        world, arm, lens = self._world, self._camera.arm, self._camera.intrinsics
        camera_in_world = (world.body_in_world(f"{arm}/hand") if arm else np.eye(4)) @ self._camera_in_mount
        bodies = world.seen_from(camera_in_world)
        count = len(world.config.fixed_shapes())
        if self._fixed is None or arm:
            self._fixed = render(bodies[:count], lens)
        depth, index, normals = seen = render(bodies[count:], lens, self._fixed, count)
        facing = np.abs(np.einsum("ijk,ijk->ij", normals, self._directions), dtype=np.float32)
        colors = shade(world.paint(bodies, seen, lens), facing) * (index >= 0)[..., None]
        if self._warp is not None:
            depth, facing = (cv2.remap(each, self._warp, None, cv2.INTER_NEAREST) for each in (depth, facing))
            colors = cv2.remap(colors, self._warp, None, cv2.INTER_LINEAR)
        return *_in_range(depth, facing), through_lens(colors, self._light, _BLUR)


def degrade(depth: Array, facing: Array, random: np.random.Generator) -> Array:
    """True depth as the camera would report it. `facing` is the cosine between ray and surface normal."""
    return _measure(*_in_range(depth, facing), *_depth_noise(depth.shape, random))


def _in_range(depth: Array, facing: Array) -> tuple[Array, Array]:
    """The depth that the camera can reach, and the chance that it loses each pixel."""
    depth = np.where(np.isfinite(depth) & (depth > _NEAREST), depth, 0).astype(np.float32)
    at_edge = cv2.morphologyEx(depth, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) > _EDGE_STEP
    grazing = (np.arccos(np.clip(facing, 0, 1), dtype=np.float32) - _GRAZING[0]) / (_GRAZING[1] - _GRAZING[0])
    return depth, np.clip(grazing, np.float32(_EDGE_LOSS) * at_edge, 1)


def _depth_noise(shape: tuple[int, ...], random: np.random.Generator) -> tuple[Array, Array]:
    """Each pixel's error at one metre, and a number from 0 to 1 that decides whether it is lost."""
    # Stereo matching works on windows, so neighbouring pixels err alike.
    noise = cv2.GaussianBlur(random.standard_normal(shape, np.float32), (7, 7), 0.7, borderType=cv2.BORDER_REFLECT)
    return noise * (NOISE_AT_ONE_METRE / float(noise.std())), random.random(shape, np.float32)


def _measure(depth: Array, loss: Array, noise: Array, luck: Array) -> Array:
    return (depth + noise * depth * depth) * (luck >= loss)
