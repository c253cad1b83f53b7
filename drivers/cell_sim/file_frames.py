"""A saved scene has each part in the frame of its own file, also a copy that is simulated with its original's mesh."""

import copy
from typing import Any

import mujoco
import numpy as np

from cell.model import Array, Part, invert
from cell_sim.bodies import quaternion


def in_file_frames(model: Any, qpos: Array, parts: list[Part]) -> tuple[Any, Array]:
    """The same scene: only the frames of those bodies move, and their shapes stay where they are."""
    if not (frames := {part.name: part.mesh_in_file for part in parts if part.mesh_in_file is not None}):
        return model, qpos
    model, qpos = copy.copy(model), qpos.copy()
    for name, mesh_in_file in frames.items():
        body = model.body(name).id
        forth, back, at = _split(mesh_in_file), _split(invert(mesh_in_file)), model.jnt_qposadr[model.body_jntadr[body]]
        geoms = np.flatnonzero(model.geom_bodyid == body)
        inside = [(model.geom_pos[each], model.geom_quat[each]) for each in geoms]
        for own in (*inside, (model.body_ipos[body], model.body_iquat[body])):
            mujoco.mju_mulPose(*own, *forth, *map(np.copy, own))
        states = [(each[at : at + 3], each[at + 3 : at + 7]) for each in (qpos, model.qpos0, model.qpos_spring)]
        for own in (*states, (model.body_pos[body], model.body_quat[body])):
            mujoco.mju_mulPose(*own, *map(np.copy, own), *back)
        model.geom_sameframe[geoms] = model.body_sameframe[body] = model.body_simple[body] = 0
    return model, qpos


def _split(pose: Array) -> tuple[Array, Array]:
    return pose[:3, 3].copy(), quaternion(pose)
