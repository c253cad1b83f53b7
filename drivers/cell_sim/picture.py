"""A picture of the whole cell, for people."""

import numpy as np

from cell.geometry import render, shade
from cell.model import Array, Intrinsics, invert, make_pose, transform_points, unit
from cell_sim.truth import Truth

_WIDTH, _HEIGHT = 1100, 620
_TOWARD_VIEWER = unit([1.0, -0.45, 0.62])
_TOWARD_LIGHT = unit([0.45, -0.5, 1.0])


def overview(world: Truth) -> Array:
    config = world.config
    points = [world.body_in_world(f"{name}/hand")[:3, 3] for name in config.arms]
    points += [arm.base_in_world[:3, 3] for arm in config.arms.values()]
    points += [place.place_in_world[:3, 3] for place in config.places.values() if place.kind != "joints"]
    low, high = np.min(points, axis=0), np.max(points, axis=0)
    target = (low + high) / 2 + (0, 0, 0.14)
    right = unit(np.cross((0, 0, 1), _TOWARD_VIEWER))
    axes = np.column_stack([right, np.cross(-_TOWARD_VIEWER, right), -_TOWARD_VIEWER])
    camera_in_world = make_pose(target + _TOWARD_VIEWER * (0.9 + np.linalg.norm(high - low)), axes)
    # Twice the size and averaged down, for smooth edges.
    intrinsics = Intrinsics(2 * _WIDTH, 2 * _HEIGHT, 2.35 * _WIDTH, 2.35 * _WIDTH, _WIDTH, _HEIGHT, 1)
    bodies = world.seen_from(camera_in_world)
    depth, index, normals = rendering = render(bodies, intrinsics)
    paint = world.paint(bodies, rendering, intrinsics)

    seen, rays, light = index >= 0, intrinsics.rays(), _TOWARD_LIGHT @ axes
    normals = normals[seen] * -np.sign((normals * rays).sum(axis=-1))[seen, None]
    starts, lit = rays[seen] * depth[seen, None] + 1e-3 * normals, np.maximum(normals @ light, 0)
    for surface, body_in_camera in bodies:
        origins = transform_points(invert(body_in_camera), starts)
        direction = light @ body_in_camera[:3, :3]
        offsets = origins - surface.mesh.vertices.mean(axis=0)
        near = np.flatnonzero((offsets**2).sum(axis=1) - (offsets @ direction) ** 2 < surface.size**2)
        if len(near):
            lit[near[surface.cast(origins[near], direction)[1] >= 0]] *= 0.45
    image = np.full(rays.shape, 250.0)
    image[seen] = shade(paint[seen], lit)
    return image.reshape(_HEIGHT, 2, _WIDTH, 2, 3).mean(axis=(1, 3)).astype(np.uint8)
