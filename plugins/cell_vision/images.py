"""From files of a real camera to the pinhole depth image that the detector takes."""

import logging
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from msgspec.structs import replace
from scipy.spatial import cKDTree

from cell.files import (
    ANY_SIZE,
    FURTHEST,
    NEAREST,
    bad_file,
    read_cloud,
    read_depth,
    read_lens,
    require_size,
    scale_of_floats,
    size_of,
)
from cell.model import Array, Intrinsics, Pose, frame_with_z, invert, make_pose, transform_points

_MOST_SIDE = 2600

log = logging.getLogger("cell")


class Image(NamedTuple):
    """`depth` is in metres. `image_in_camera` rotates only a cloud that does not lie along z."""

    depth: Array
    intrinsics: Intrinsics
    image_in_camera: Pose = np.eye(4)

    @property
    def typical_range(self) -> float:
        return float(np.median(self.depth[self.depth > 0]))


def camera_matrix(lens: Intrinsics) -> Array:
    return np.array([[lens.fx, 0, lens.cx], [0, lens.fy, lens.cy], [0, 0, 1]])


def undistorted(image: Array, lens: Intrinsics, distortion: Array) -> Array:
    """Depth is never blended, for between two surfaces there is none."""
    if not np.any(distortion):
        return image
    matrix, size = camera_matrix(lens), (lens.width, lens.height)
    maps = cv2.initUndistortRectifyMap(matrix, np.array(distortion), None, matrix, size, cv2.CV_32FC1)
    return cv2.remap(image, *maps, cv2.INTER_NEAREST)


def from_png(path: Path, camera: Path, depth_scale: float | None) -> Image:
    lens, distortion = read_lens(camera, size_of(depth := read_depth(path)), path)
    require_size(path, depth, lens)
    if depth.dtype.kind == "f":
        depth_scale = depth_scale or scale_of_floats(path, depth, lens.depth_scale)
    if not (depth_scale or lens.depth_scale):
        log.info("%s states no depth_scale; a count is taken as 1 mm, and --depth-scale changes that", camera.name)
    lens = replace(lens, depth_scale=depth_scale or lens.depth_scale or 1e-3)
    image = Image(undistorted(depth.astype(np.float32), lens, distortion) * np.float32(lens.depth_scale), lens)
    if not image.depth.any() or not NEAREST < image.typical_range < FURTHEST:
        factor = 10.0 ** -round(float(np.log10(image.typical_range / 0.7))) if image.depth.any() else 1
        raise wrong_scale(path, image, factor)
    return image


def wrong_scale(path: Path, image: Image, factor: float) -> Exception:
    scale = image.intrinsics.depth_scale
    found = f"with a depth scale of {scale:g} m per count, the scene is {image.typical_range:.3g} m away"
    return bad_file(path, f"{found}; the depth scale is likely wrong, and should be {scale * factor:g}")


def from_cloud(path: Path, camera: Path | None) -> Image:
    points, camera_in_cloud = read_cloud(path)
    points = transform_points(invert(camera_in_cloud), points)
    if np.median(np.linalg.norm(points, axis=1)) > 1000 * NEAREST:
        log.info("%s has no unit; by its range it is taken as millimetres", path.name)
        points, camera_in_cloud = points / 1000, make_pose(camera_in_cloud[:3, 3] / 1000, camera_in_cloud[:3, :3])
    middle = np.median(points, axis=0)
    # Some tools look along -z or x. The nearest axis keeps the camera's own grid of pixels.
    axis = np.eye(3)[np.abs(middle).argmax()] * np.sign(middle[np.abs(middle).argmax()])
    turned = make_pose(rotation=frame_with_z(axis))
    points = points @ turned[:3, :3]
    ahead = points[:, 2] > 0.4 * np.linalg.norm(points, axis=1)
    if ahead.mean() < 0.9 or not NEAREST < np.median(points[:, 2]) < FURTHEST:
        wanted = f"in metres or millimetres, in the camera's own frame, {NEAREST} to {FURTHEST:g} m ahead of it"
        raise bad_file(path, f"the points do not lie in front of a camera at the origin; expected them {wanted}")
    points = points[ahead][np.argsort(-points[ahead, 2])]
    slopes = points[:, :2] / points[:, 2:]
    lens = read_lens(camera, ANY_SIZE).intrinsics if camera else _lens_of(slopes)
    u, v = np.round(slopes * (lens.fx, lens.fy) + (lens.cx, lens.cy)).astype(int).T
    inside = (u >= 0) & (u < lens.width) & (v >= 0) & (v < lens.height)
    depth = np.zeros((lens.height, lens.width), np.float32)
    depth[v[inside], u[inside]] = points[inside, 2]
    if not depth.any():
        raise bad_file(path, "no point lies within the view of that camera file")
    return Image(depth, lens, camera_in_cloud @ turned)


def _lens_of(slopes: Array) -> Intrinsics:
    """A cloud from a depth camera lies on the grid of its pixels, which this finds. Any other gets one as dense."""
    some = slopes[:: len(slopes) // 2000 + 1]
    pitch = max(float(np.median(cKDTree(slopes).query(some, k=3)[0][:, 2])), np.ptp(slopes, axis=0).max() / _MOST_SIDE)
    sides = []
    for own, every in zip(some.T, slopes.T, strict=True):
        focals = (1 + np.linspace(-0.02, 0.02, 801)) / pitch
        phases = np.exp(2j * np.pi * focals[:, None] * own).mean(axis=1)
        best = int(np.abs(phases).argmax())
        focal, shift = (
            (focals[best], -np.angle(phases[best]) / (2 * np.pi)) if abs(phases[best]) > 0.5 else (0.75 / pitch, 0)
        )
        center = shift - np.floor(every.min() * focal + shift)
        sides.append((int(every.max() * focal + center) + 2, float(focal), float(center)))
    (width, fx, cx), (height, fy, cy) = sides
    return Intrinsics(width, height, fx, fy, cx, cy, 1e-3)
