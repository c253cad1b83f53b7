"""One pose from several measurements whose errors are partly shared. An error is as in `PoseCovariance`."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from cell.geometry import Solid
from cell.model import Array, Pose, transform_points

_LEVEL, _FLAT = np.radians(0.1), 0.1e-3  # one sigma, of a part that rests on a table
_RESTS = np.radians(2), 1.2e-3  # further off than this, it lies on something else
_SURPRISE = 30.0  # chi squared, of six
_TINY = 1e-12


class Gaussian(NamedTuple):
    mean: Array
    covariance: Array


def error_of(motion: Pose, center: Array) -> Array:
    """The inverse of `PoseCovariance.motion`."""
    return np.r_[transform_points(motion, center) - center, Rotation.from_matrix(motion[:3, :3]).as_rotvec()]


def error_transport(part_in_base: Pose, base_center: Array, part_center: Array) -> Array:
    """The matrix that turns an error of a base's pose into that of a part which moves with it."""
    lever = transform_points(part_in_base, part_center) - base_center
    moved = np.block([[np.eye(3), np.cross(np.eye(3), lever).T], [np.zeros((3, 3)), np.eye(3)]])
    return np.kron(np.eye(2), part_in_base[:3, :3].T) @ moved


def least_squares(measurements: list[Gaussian], shared: list[Array]) -> Gaussian:
    """Each measurement has its own covariance, and a matrix that gives its share of the errors common to all."""
    common = np.vstack(shared)
    covariance = block_diag(*(each.covariance for each in measurements)) + common @ common.T
    design = np.tile(np.eye(6), (len(measurements), 1))
    weighted = np.linalg.solve(covariance + _TINY * np.eye(len(covariance)), design).T
    fused = np.linalg.inv(weighted @ design)
    return Gaussian(fused @ weighted @ np.concatenate([each.mean for each in measurements]), fused)


def intersection(new: Gaussian, old: Gaussian, lever: float) -> Gaussian:
    """Covariance intersection, which holds whatever errors the two share. An `old` that disagrees is dropped."""
    apart = new.mean - old.mean
    if apart @ np.linalg.solve(new.covariance + old.covariance, apart) > _SURPRISE:
        return new
    one, other = (np.linalg.inv(each.covariance + _TINY * np.eye(6)) for each in (new, old))
    options = []
    for share in np.linspace(0, 1, 11):
        covariance = np.linalg.inv(share * one + (1 - share) * other)
        options.append(Gaussian(covariance @ (share * one @ new.mean + (1 - share) * other @ old.mean), covariance))
    return min(options, key=lambda each: np.diag(each.covariance) @ np.repeat([1, lever**2], 3))


def on_table(estimate: Gaussian, solid: Solid, part_in_table: Pose, center: Array) -> Gaussian:
    """With the height and tilt of the nearest stable placement, if it rests in one. Errors count from that pose."""
    up = part_in_table[2, :3]
    rest = solid.rests[solid.symmetry.likeness(up, np.array([each.up for each in solid.rests])).argmax()]
    equal = solid.symmetry.toward(up, rest.up)[:3, :3].T
    tilt, axes = np.cross(equal @ rest.up, up), np.linalg.svd(up[None])[2][1:]
    if rest.line is not None:  # it may have rolled on
        axes = np.cross(equal @ rest.line, up)[None]
    turn = Rotation.from_rotvec(axes.T @ axes @ tilt).as_matrix()
    height = float((((solid.corners - center) @ turn.T + center) @ up).min() + part_in_table[2, 3])
    rows, wanted = block_diag(up, axes), np.r_[-height, axes @ tilt]
    surprise = wanted - rows @ estimate.mean
    if np.linalg.norm(surprise[1:]) > _RESTS[0] or abs(surprise[0]) > _RESTS[1]:
        return estimate
    noise = np.diag(np.r_[_FLAT, [_LEVEL] * len(axes)] ** 2)
    gain = estimate.covariance @ rows.T @ np.linalg.inv(rows @ estimate.covariance @ rows.T + noise)
    return Gaussian(estimate.mean + gain @ surprise, (np.eye(6) - gain @ rows) @ estimate.covariance)
