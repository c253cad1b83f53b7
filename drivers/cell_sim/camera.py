"""A simulated depth and colour camera, with the faults of a RealSense D435."""

import cv2
import numpy as np
from scipy.interpolate import RectBivariateSpline

from cell.geometry import Rendering, Surface, exposed, render, shade, through_lens, uneven_light
from cell.interfaces import CameraDriver, DeviceContext
from cell.model import Array, Camera, Frame, Pose, shifted, undistort, unit
from cell_sim.simulation import Simulation
from cell_sim.worlds import DEPTH_PER_PIXEL

NOISE_AT_ONE_METRE = 0.08 * DEPTH_PER_PIXEL
_NEAREST = 0.195
_HOUSING = 0.02  # what ends this near the lens is the camera itself
_GRAZING = np.radians([70, 82]).tolist()  # from no pixel lost to all
_EDGE_STEP = 5e-3
_EDGE_LOSS = 0.5
_BLUR, _COLOR_NOISE = 0.5, 2.0  # pixels, and counts
_RIPPLE = 0.06  # radians of view from one independent depth error to the next
_UNMOVED = 2e-5  # frames of a still scene share one rendering, and differ in their noise


class _Optics:
    """The errors that stay the same from frame to frame, so that no averaging removes them."""

    def __init__(self, world: Simulation, camera: Camera) -> None:
        lens, off, random = camera.intrinsics, world.departures, world.random(f"{camera.name}/depth")
        self.bent = _bent_rays(camera)
        self.directions = unit(self.bent[0])
        self.light = uneven_light(lens, world.random(f"{camera.name}/light"))
        self.depth_gain = np.float32(1 + off.depth_share * random.standard_normal())
        knots = [
            max(round(size / focal / _RIPPLE), 2) for size, focal in ((lens.height, lens.fy), (lens.width, lens.fx))
        ]
        field = cv2.resize(
            random.standard_normal(knots, np.float32), (lens.width, lens.height), None, 0, 0, cv2.INTER_CUBIC
        )
        self.ripple = field * np.float32(off.depth_ripple / field.std())


class SimCamera(CameraDriver):
    def __init__(self, context: DeviceContext) -> None:
        self._world: Simulation = context.simulator
        self._name = context.name
        # Drawing noise anew would be most of a frame's time, so each frame takes another stretch of these.
        lens, random = self._world.config.cameras[self._name].intrinsics, np.random.default_rng(0)
        self._grain = random.standard_normal((2 * lens.height, lens.width, 3), np.float32)
        self._noise, self._luck = _depth_noise((4 * lens.height, lens.width), random)
        self._world.on_reset.append(self._reset)
        self._reset()

    def _reset(self) -> None:
        self._camera = self._world.config.cameras[self._name]
        self._random = self._world.random(f"{self._name}/camera")
        self._optics: _Optics | None = None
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
        camera_in_world = (world.body_in_world(f"{arm}/hand") if arm else np.eye(4)) @ self._camera.camera_in_mount
        optics = self._optics = self._optics or _Optics(world, self._camera)
        bodies = world.seen_from(camera_in_world)
        if arm:
            bodies = [(surface, _past_the_lens(surface, pose)) for surface, pose in bodies]
        count = len(world.config.visible_shapes())
        if self._fixed is None or arm:
            self._fixed = render(bodies[:count], lens, bent=optics.bent)
        depth, index, normals = seen = render(bodies[count:], lens, self._fixed, count, optics.bent)
        facing = np.abs(np.einsum("ijk,ijk->ij", normals, optics.directions), dtype=np.float32)
        if optics.bent[1] and any(part.marks or part.photo for part in world.parts):
            # Prints are drawn for a pinhole.
            warp = (optics.bent[0][..., :2] * (lens.fx, lens.fy) + (lens.cx, lens.cy)).astype(np.float32)
            paint = cv2.remap(world.paint(bodies, render(bodies, lens), lens), warp, None, cv2.INTER_LINEAR)
        else:
            paint = world.paint(bodies, seen, lens)
        colors, light = shade(paint, facing), optics.light * (index >= 0)
        depth, loss = _in_range(depth, facing)
        return depth * (optics.depth_gain + optics.ripple * depth), loss, through_lens(colors, light, _BLUR)


def _past_the_lens(surface: Surface, pose: Pose) -> Pose:
    """A camera's housing moves with it, so the error of its mount must not put the lens inside."""
    foremost = np.maximum(*(pose[2, :3] * corner for corner in surface.bounds)).sum() + pose[2, 3]
    return shifted(pose, (0, 0, -_HOUSING)) if 0 < foremost < _HOUSING else pose


def _bent_rays(camera: Camera) -> tuple[Array, int]:
    """As `render` takes them. Distortion is smooth, so it is undone on a coarse grid only."""
    lens, rays = camera.intrinsics, camera.intrinsics.rays()
    if not any(camera.distortion):
        return rays, 0
    x, y = rays[0, :, 0], rays[:, 0, 1]
    columns, rows = (np.linspace(each[0], each[-1], 33) for each in (x, y))
    coarse = undistort(np.stack(np.meshgrid(columns, rows), axis=-1), camera.distortion)
    bent = np.stack(
        [*(RectBivariateSpline(rows, columns, coarse[..., axis])(y, x) for axis in (0, 1)), rays[..., 2]], -1
    )
    return bent, int(np.abs(bent - rays).max() * max(lens.fx, lens.fy)) + 1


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
