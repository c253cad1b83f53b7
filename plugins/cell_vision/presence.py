"""Telling from a depth image that a known object is gone: the camera sees through where it was."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from cell.model import Array, Belief, Frame, Pose, Scene, distort, invert, transform_points

if TYPE_CHECKING:
    from cell import Cell

_SAMPLES = 600
_BEYOND = 2e-3  # for the error of the camera's pose
_LEAST_SHARE = 0.35
_WINDOW = np.array(list(product((-2, 0, 2), repeat=2)))  # pixels


def vacated(cell: Cell, scene: Scene, camera: str, frame: Frame) -> list[str]:
    """The finished instances, and those not in work, that are gone. `scene` is from before the frame was taken."""
    world, mounted = cell.world, cell.config.cameras[camera]
    watched = {
        name: belief
        for name, belief in scene.parts.items()
        if world.beliefs.get(name) is belief and not belief.holder  # else it has been moved meanwhile
        if (record := world.instances[name]).finished or record.spare or not world.instances.is_in_work(name)
    }
    camera_in_world, distortion = mounted.pose_in(cell.config, scene), np.array(mounted.distortion)
    return [name for name, belief in watched.items() if is_gone(belief, frame, camera_in_world, distortion)]


def drop_gone(cell: Cell, names: list[str]) -> None:
    for name in names:
        cell.say(f"'{name}' is gone")
        cell.world.note_gone(name)


def is_gone(belief: Belief, frame: Frame, camera_in_world: Pose, distortion: Array) -> bool:
    """What is hidden, out of view or without depth counts as still there."""
    lens, points = frame.intrinsics, transform_points(invert(camera_in_world) @ belief.part_in_world, _surface(belief))
    points = points[np.argsort(points[:, 2])[: _SAMPLES // 4]]  # the nearest stand out most from what is behind
    if points[:, 2].min() <= 0:
        return False
    pixels = np.rint(distort(points[:, :2] / points[:, 2:], distortion) * (lens.fx, lens.fy) + (lens.cx, lens.cy))
    inside = ((pixels >= 2) & (pixels < (lens.width - 2, lens.height - 2))).all(axis=1)
    window = pixels[inside].astype(int)[:, None] + _WINDOW
    depths = frame.depth[window[..., 1], window[..., 0]] * lens.depth_scale
    # The nearest depth around a pixel, so that a slightly wrong pose does not show the table beside an outline.
    nearest = np.where(depths > 0, depths, np.inf).min(axis=1)
    through = (depths[:, len(_WINDOW) // 2] > 0) & (nearest > points[inside, 2] + _BEYOND)
    return bool(through.sum() >= _LEAST_SHARE * len(points))


def _surface(belief: Belief) -> Array:
    """Points sampled by area. `Surface.sample` would load the ray tracer into the runtime."""
    triangles, random = belief.part.mesh.triangles, np.random.default_rng(0)
    a, b, c = triangles.transpose(1, 0, 2)
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1)
    chosen = triangles[random.choice(len(areas), _SAMPLES, p=areas / areas.sum())]
    return np.einsum("nk,nkd->nd", random.dirichlet(np.ones(3), _SAMPLES), chosen)
