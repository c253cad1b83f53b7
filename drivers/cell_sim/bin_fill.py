"""Filling a bin by dropping parts into it, one after another."""

from collections.abc import Sequence
from typing import Any

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from cell import InputError
from cell.geometry import solid_of
from cell.model import Array, Part, Place, invert, make_pose, transform_points
from cell_sim.bodies import quaternion
from cell_sim.builder import TIMESTEP

_FALL_SECONDS = 0.4
_TRIES = 12
_WAITING = 5.0  # metres from the cell, for parts whose turn has not come


def fill(
    model: Any, data: Any, place: Place, parts: list[Part], random: np.random.Generator, present: Sequence[Part] = ()
) -> None:
    order = [parts[index] for index in random.permutation(len(parts))]
    dropped = list(present)

    def corners(part: Part) -> Array:
        body = data.body(part.name)
        pose = invert(place.place_in_world) @ make_pose(body.xpos, body.xmat.reshape(3, 3))
        return transform_points(pose, np.vstack([solid_of(part.mesh).center_of_mass, solid_of(part.mesh).corners]))

    for _ in range(_TRIES * len(parts)):
        if not order:
            return
        part = order.pop()
        solid = solid_of(part.mesh)
        for index, waiting in enumerate(order):
            data.joint(waiting.name).qpos[:3], data.joint(waiting.name).qvel = (_WAITING * (1 + index), 0, 0), 0
        turned = make_pose(rotation=Rotation.random(rng=random).as_matrix())
        outline = transform_points(turned, solid.corners)
        low, high = -place.size[:2] / 2 - outline[:, :2].min(axis=0), place.size[:2] / 2 - outline[:, :2].max(axis=0)
        spot = low + random.random(2) * (high - low)
        box = (outline[:, :2] + spot).min(axis=0), (outline[:, :2] + spot).max(axis=0)
        under = [
            each[:, 2].max()
            for each in map(corners, dropped)
            if (each[:, :2].max(axis=0) > box[0]).all() and (each[:, :2].min(axis=0) < box[1]).all()
        ]
        floor = max([*under, place.size[2] if (low > high).any() else 0])
        pose = place.place_in_world @ make_pose((*spot, floor + 5e-3 - outline[:, 2].min())) @ turned
        data.joint(part.name).qpos, data.joint(part.name).qvel = np.r_[pose[:3, 3], quaternion(pose)], 0
        mujoco.mj_step(model, data, round(_FALL_SECONDS / TIMESTEP))
        dropped.append(part)
        order += [each for each in dropped if (np.abs(corners(each)[0, :2]) > place.size[:2] / 2).any()]
        dropped = [each for each in dropped if each not in order]
    size = " x ".join(f"{side * 1000:.0f}" for side in place.size)
    raise InputError(f"{len(parts)} parts do not stay in '{place.name}' ({size} mm); use fewer, or check their units")
