"""Poses, inertias and contacts as MuJoCo takes them."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from cell.model import Array, Pose

SOFT = (0.98, 0.999, 0.0005, 0.5, 2)  # between stiffer fingers, a part jitters and walks by a millimetre


def quaternion(pose: Pose) -> Array:
    return Rotation.from_matrix(pose[:3, :3]).as_quat(scalar_first=True)


def placed(pose: Pose) -> dict[str, Array]:
    return {"pos": pose[:3, 3], "quat": quaternion(pose)}


def with_volume(corners: Array) -> Array:
    """A flat mesh has no hull."""
    _, spread, axes = np.linalg.svd(corners - corners.mean(axis=0), full_matrices=False)
    return corners if spread[-1] > 1e-5 * spread[0] else np.vstack([corners, corners + 1e-4 * axes[-1]])


def set_inertia(body: Any, mass: float, center: Array, inertia: Array) -> None:
    moments, axes = np.linalg.eigh(inertia)
    moments = np.maximum(moments, mass * 1e-8)
    moments[2] = min(moments[2], moments[0] + moments[1])  # URDFs do not always keep this law
    body.explicitinertial, body.mass, body.ipos, body.inertia = True, mass, center, moments
    body.iquat = quaternion(axes * np.linalg.det(axes))
