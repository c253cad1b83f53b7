"""Which camera has a point in its image."""

import numpy as np

from cell.model import Array, CellConfig, Intrinsics, Pose, invert, transform_points


def sees(camera_in_world: Pose, lens: Intrinsics, point: Array) -> bool:
    """Whatever may stand between them."""
    x, y, z = transform_points(invert(camera_in_world), point)
    return bool(z > 0 and 0 <= lens.fx * x / z + lens.cx < lens.width and 0 <= lens.fy * y / z + lens.cy < lens.height)


def fixed_camera_on(config: CellConfig, point: Array) -> str | None:
    """The nearest."""
    fixed = [e for e in config.cameras.values() if not e.arm and sees(e.camera_in_mount, e.intrinsics, point)]
    nearest = min(fixed, key=lambda each: float(np.linalg.norm(each.camera_in_mount[:3, 3] - point)), default=None)
    return nearest.name if nearest else None
