"""A scan's frames on disk: a folder for each placement, as the `replay` camera reads it, with `poses.json`."""

import hashlib
import io
import json
from pathlib import Path

import msgspec
import numpy as np
from PIL import Image

from cell import TaskFailure
from cell.files import (
    FURTHEST,
    NEAREST,
    bad_file,
    by_number,
    open_regular,
    read_depth,
    read_lens,
    require_size,
    scale_of_floats,
    size_of,
    write_atomically,
)
from cell.model import Frame, Pose
from cell_scanning.depth_view import DepthView
from cell_vision import undistorted

POSES, FORMAT = "poses.json", 1
FEWEST_VIEWS, _MOST_VIEWS, MOST_PLACEMENTS = 3, 64, 8
_COUNT = 1e-4  # metres, in the images that are written
_MOST_BYTES = 1 << 20
_FURTHEST_POSE = 100.0


class _Versioned(msgspec.Struct):
    format: int


class _Poses(_Versioned, forbid_unknown_fields=True):
    camera_in_world: dict[str, list[list[float]]]
    camera: str = "camera.json"


def placements_in(folder: Path) -> list[Path]:
    return sorted((each.parent for each in folder.glob(f"*/{POSES}")), key=by_number)


def fingerprint(placement: Path) -> str:
    """Changes whenever one of its files does."""
    files = sorted((each.name, each.stat().st_size, each.stat().st_mtime_ns) for each in placement.iterdir())
    return hashlib.sha256(repr((placement.absolute(), files)).encode()).hexdigest()


def write_placement(folder: Path, frames: list[Frame], poses: list[Pose], distortion: list[float]) -> Path:
    """The poses come last, so a placement that was cut short does not count."""
    if (number := len(placements_in(folder)) + 1) > MOST_PLACEMENTS:
        raise TaskFailure(f"{folder} already has {MOST_PLACEMENTS} placements, which is the limit")
    placement, named = folder / f"placement-{number}", {}
    while (placement / POSES).exists():
        placement = folder / f"placement-{(number := number + 1)}"
    for index, (frame, pose) in enumerate(zip(frames, poses, strict=True), 1):
        counts = np.rint(frame.depth * (frame.intrinsics.depth_scale / _COUNT))
        Image.fromarray(np.where(counts < 65535, counts, 0).astype(np.uint16)).save(png := io.BytesIO(), "png")
        write_atomically(placement / (name := f"{index:03}-depth.png"), png.getvalue())
        named[name] = pose.round(8).tolist()
    lens = msgspec.structs.asdict(frames[0].intrinsics) | {"depth_scale": _COUNT}
    lens |= {"distortion": list(distortion)} if distortion else {}
    write_atomically(placement / "camera.json", json.dumps(lens).encode())
    write_atomically(placement / POSES, json.dumps({"format": FORMAT, "camera_in_world": named}).encode())
    return placement


def read_placement(placement: Path) -> list[DepthView]:
    listed, views = _read_poses(path := placement / POSES), []
    if not FEWEST_VIEWS <= (count := len(listed.camera_in_world)) <= _MOST_VIEWS:
        raise bad_file(path, f"expected {FEWEST_VIEWS} to {_MOST_VIEWS} views, found {count}")
    for name, rows in listed.camera_in_world.items():
        pose, depth = _pose(path, name, rows), read_depth(image := placement / name)
        lens, distortion = read_lens(placement / listed.camera, size_of(depth), image)
        require_size(image, depth, lens)
        scale = scale_of_floats(image, depth, lens.depth_scale) if depth.dtype.kind == "f" else lens.depth_scale or 1e-3
        if not NEAREST < (typical := float(np.median(depth[depth > 0])) * scale) < FURTHEST:
            raise bad_file(image, f"the scene would be {typical:.3g} m away; correct depth_scale in {listed.camera}")
        metres = undistorted(depth.astype(np.float32), lens, distortion) * np.float32(scale)
        views.append(DepthView(name, metres, lens, pose))
    return views


def _read_poses(path: Path) -> _Poses:
    with open_regular(path) as file:
        data = file.read(_MOST_BYTES).removeprefix(b"\xef\xbb\xbf")
    try:
        if (found := msgspec.json.decode(data, type=_Versioned).format) != FORMAT:
            raise bad_file(path, f"expected format {FORMAT}, the only one that this version reads; found {found}")
        return msgspec.json.decode(data, type=_Poses)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        wanted = '{"format": 1, "camera_in_world": {"001-depth.png": a 4x4 matrix, ...}}'
        raise bad_file(path, f"{error}; expected {wanted}") from None


def _pose(path: Path, name: str, rows: list[list[float]]) -> Pose:
    if [len(row) for row in rows] != [4] * 4:
        raise bad_file(path, f"the pose of '{name}' is not four rows of four numbers")
    pose = np.array(rows)
    if np.abs(pose).max() > _FURTHEST_POSE:
        raise bad_file(path, f"the pose of '{name}' has a number over {_FURTHEST_POSE:g}; expected metres")
    if not np.allclose(pose[3], (0, 0, 0, 1)):
        raise bad_file(path, f"the pose of '{name}' does not end in the row 0, 0, 0, 1; it may be transposed")
    left, scales, right = np.linalg.svd(pose[:3, :3])
    if np.abs(scales - 1).max() > 1e-3 or np.linalg.det(pose[:3, :3]) < 0:
        raise bad_file(path, f"the pose of '{name}' holds no rotation: it is scaled, sheared or mirrored")
    pose[:3, :3] = left @ right
    return pose
