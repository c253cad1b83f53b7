"""Lens distortion. OpenCV's model is the only one inside; others are converted to it."""

from collections.abc import Callable, Sequence

import numpy as np

from cell.model.pose import Array, rotation_about

COEFFICIENTS = ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6", "s1", "s2", "s3", "s4", "taux", "tauy")
COUNTS = (0, 4, 5, 8, 12, 14)
_WIDEST = np.radians(80)  # from the optical axis


def distort(points: Array, coefficients: Sequence[float] | Array) -> Array:
    """Where the lens shows points (..., 2) of the plane z = 1."""
    k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4, tau_x, tau_y = np.r_[coefficients, np.zeros(14)][:14]
    x, y = points[..., 0], points[..., 1]
    r2 = x * x + y * y
    radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
    u = x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x) + r2 * (s1 + r2 * s2)
    v = y * radial + 2 * p2 * x * y + p1 * (r2 + 2 * y * y) + r2 * (s3 + r2 * s4)
    if not (tau_x or tau_y):
        return np.stack([u, v], axis=-1)
    tilt = rotation_about((0, 1, 0), -tau_y) @ rotation_about((1, 0, 0), -tau_x)
    onto_sensor = np.array([[tilt[2, 2], 0, -tilt[0, 2]], [0, tilt[2, 2], -tilt[1, 2]], [0, 0, 1]]) @ tilt
    tilted = np.stack([u, v, np.ones_like(u)], axis=-1) @ onto_sensor.T
    return tilted[..., :2] / tilted[..., 2:]


def undistort(points: Array, coefficients: Sequence[float] | Array) -> Array:
    """The inverse of `distort`, by Newton's method."""
    found, step = np.array(points, float), 1e-6
    for _ in range(20):
        shown = distort(found, coefficients)
        if np.abs(error := shown - points).max() < 1e-9:
            break
        (a, c), (b, d) = (np.moveaxis(distort(found + step * e, coefficients) - shown, -1, 0) / step for e in np.eye(2))
        x, y = np.moveaxis(error, -1, 0) / np.maximum(a * d - b * c, 1e-3)
        found -= np.clip(np.stack([d * x - b * y, a * y - c * x], axis=-1), -0.5, 0.5)
    return found


def from_fisheye(coefficients: Array, reach: float) -> tuple[Array, float]:
    """OpenCV's coefficients for a Kannala-Brandt (equidistant) lens, and their largest error on the plane z = 1.

    `reach` is how far the image's furthest corner lies from its centre on that plane.
    """
    return _fitted(lambda angles: angles * np.polyval([*coefficients[::-1], 1], angles**2), reach)


def from_field_of_view(w: float, reach: float) -> tuple[Array, float]:
    """The same for the model that Kalibr calls fov, with focal lengths `magnification(w)` times its own."""
    bend = 2 * np.tan(w / 2)
    return _fitted(lambda angles: np.arctan(bend * np.tan(angles)) / bend, reach / magnification(w))


def magnification(w: float) -> float:
    """Of the fov model, at the middle of the image."""
    return float(2 * np.tan(w / 2) / w) if w else 1.0


def _fitted(radius_at: Callable[[Array], Array], reach: float) -> tuple[Array, float]:
    angles = np.linspace(0, _WIDEST, 801)[1:]
    if not (beyond := radius_at(angles) > reach).any():
        return np.zeros(0), np.inf
    angles = np.linspace(0, angles[beyond.argmax()], 201)[1:]
    ideal, shown = np.tan(angles), radius_at(angles)
    powers = ideal[:, None] ** np.array([2, 4, 6])
    terms, weights = np.hstack([ideal[:, None] * powers, -shown[:, None] * powers]), np.ones(len(ideal))
    for _ in range(5):  # linear once multiplied by its denominator, which the weights take out again
        k = np.linalg.lstsq(terms * weights[:, None], (shown - ideal) * weights, rcond=1e-9)[0]
        weights = 1 / np.maximum(np.abs(1 + powers @ k[3:]), 1e-6)
    found = np.r_[k[:2], 0, 0, k[2:]]
    error = np.abs(distort(np.column_stack([ideal, 0 * ideal]), found)[:, 0] - shown).max()
    return found, float(error) if (powers @ k[3:] > -1).all() else np.inf
