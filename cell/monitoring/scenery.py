"""Shapes and images as the monitor's messages hold them."""

import base64
import io
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from cell.model import Arm, Array, CellConfig, Clamping, Frame, Intrinsics, Mesh, Pose, Vise, invert, make_pose
from cell.model.machine import Machine
from cell.model.place import Place
from cell.model.pose import spun, transform_points
from cell.model.robot import Shape

_MOST_FACES = 20_000
_THUMBNAIL = 400
_PATH_POINTS = 40
_ABOVE = 1e-3  # so that a line is not lost in the surface that it lies on


def numbers(values: Array, digits: int = 5) -> list[float]:
    return values.round(digits).ravel().tolist()


def describe_cell(config: CellConfig, simulated: bool, offer: Callable[[Shape], str]) -> dict[str, Any]:
    """`offer` publishes a shape's mesh, and gives its key."""

    def body(shape: Shape, kind: str, link: int = 0, pose: Pose | None = None, side: float = 0.0) -> dict[str, Any]:
        placed = np.eye(4) if pose is None else pose
        return {"mesh": offer(shape), "pose": numbers(placed), "link": link, "kind": kind, "side": side}

    def describe_arm(arm: Arm) -> dict[str, Any]:
        chain, tcp = arm.chain, arm.chain.flange_in_last @ arm.gripper.tcp_in_flange
        bodies = [body(shape, "link", index) for index, link in enumerate(chain.links) for shape in link.shapes]
        last, mechanism = len(chain.joints), arm.tool.mechanism
        bodies += [body(shape, "hand", last, tcp) for shape in (*mechanism.body, *mechanism.lips())]
        for finger in mechanism.fingers:
            # A viewer slides a finger along the x of its pose, by its side times the width.
            side = -0.5 if finger.direction[0] < -0.999 else 0.5
            turn = spun(np.arctan2(finger.direction[1] / side, finger.direction[0] / side))
            shapes = (replace(shape, pose=turn.T @ shape.pose) for shape in finger.shapes)
            bodies += [body(shape, "finger", last, tcp @ turn, side) for shape in shapes]
        bodies += [body(shape, "hand", last) for shape in arm.idle_shapes()]
        joints = [{"pose": numbers(joint.joint_in_parent, 7), "slides": joint.slides} for joint in chain.joints]
        return {"name": arm.name, "pose": numbers(arm.base_in_world), "joints": joints, "bodies": bodies}

    points = [arm.tcp_in_world(arm.home)[:3, 3] for arm in config.arms.values()]
    points += [place.place_in_world[:3, 3] for place in config.places.values() if place.kind != "joints"]
    points += [arm.base_in_world[:3, 3] for arm in config.arms.values()]
    low, high = np.min(points, axis=0), np.max(points, axis=0)
    return {
        "name": Path(config.file).stem,
        "simulated": simulated,
        "arms": [describe_arm(arm) for arm in config.arms.values()],
        "fixed": [
            body(e, "obstacle" if name in config.obstacles else "bin") for name, e in config.visible_shapes().items()
        ],
        "areas": [_describe_area(each) for each in config.places.values() if each.kind == "area"],
        "focus": numbers(np.r_[(low + high) / 2, np.linalg.norm(high - low)]),
    }


def _describe_area(place: Place) -> dict[str, Any]:
    """Its border, and a tray's slots, as lines from one point to the next."""
    (x, y), (columns, rows) = place.size[:2] / 2, place.tray.grid[:2] if place.tray else (1, 1)
    ends = [(at, side * y, _ABOVE) for at in np.linspace(-x, x, columns + 1) for side in (-1, 1)]
    ends += [(side * x, at, _ABOVE) for at in np.linspace(-y, y, rows + 1) for side in (-1, 1)]
    return {"name": place.name, "lines": numbers(transform_points(place.place_in_world, np.array(ends)), 4)}


def describe_vise(vise: Vise, state: Clamping | None, offer: Callable[[Shape], str]) -> dict[str, Any]:
    """Jaws that may be moving are shown where they meet the part. Their meshes are the same at every width."""
    width = state.width if state else vise.stroke
    jaws = [numbers(vise.fixture_in_world @ spun(turn) @ make_pose((width / 2, 0, 0))) for turn in (0, np.pi)]
    bodies = [{"mesh": offer(box), "pose": pose, "kind": "finger"} for pose in jaws for box in vise.jaw_boxes()]
    return {"part": state.part if state else "", "width": round(width, 5), "bodies": bodies}


def describe_door(machine: Machine, is_open: Any, offer: Callable[[Shape], str]) -> dict[str, Any]:
    """One that may be anywhere is shown closed, as arms then keep out."""
    pose = make_pose(machine.door.travel * (is_open is True))
    body = {"mesh": offer(machine.door.leaf), "pose": numbers(pose), "kind": "bin"}
    return {"state": {True: "open", False: "closed"}.get(is_open, "unknown"), "bodies": [body]}


def describe_mesh(mesh: Mesh) -> dict[str, Any]:
    """A large one is thinned by merging the corners that share a cell of a grid."""
    vertices, faces, cells = mesh.vertices, mesh.faces, 200.0
    while len(faces) > _MOST_FACES:
        grid = ((vertices - vertices.min(axis=0)) / np.ptp(vertices, axis=0).max() * cells).astype(np.int64)
        _, kept, merged = np.unique(grid @ [1 << 20, 1 << 10, 1], return_index=True, return_inverse=True)
        vertices, faces, cells = vertices[kept], merged[faces], cells * 0.7
        faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
        faces = np.unique(np.sort(faces, axis=1), axis=0)
    return {"vertices": _base64(vertices.astype("<f4").tobytes()), "faces": _base64(faces.astype("<u4").tobytes())}


def describe_image(camera: str, frame: Frame) -> dict[str, Any]:
    """In the shape of Foxglove's CompressedImage. A camera with no colour shows its depth."""
    from PIL import Image

    pixels = frame.color
    if not pixels[::16, ::16].any():
        pixels = (255.0 * frame.depth / max(frame.depth.max(), 1)).astype(np.uint8)
    (image := Image.fromarray(pixels)).thumbnail((_THUMBNAIL, _THUMBNAIL), Image.Resampling.BILINEAR)
    image.save(jpeg := io.BytesIO(), "jpeg", quality=70)
    stamp = dict(zip(("sec", "nsec"), divmod(time.time_ns(), 10**9), strict=True))
    return {"timestamp": stamp, "frame_id": camera, "format": "jpeg", "data": _base64(jpeg.getvalue())}


def with_image(fields: dict[str, Any], camera: str, frame: Frame) -> Callable[[], dict[str, Any]]:
    """Encodes the frame at the first call, and then lets go of it."""
    frames = [frame]

    def described() -> dict[str, Any]:
        if frames:
            fields.update(camera=camera, image=describe_image(camera, frames.pop())["data"])
        return fields

    return described


def outline(mesh: Mesh, part_in_world: Pose, camera_in_world: Pose, lens: Intrinsics) -> list[float]:
    """Around a part in the image, as x and y in shares of its width and height."""
    points = transform_points(invert(camera_in_world) @ part_in_world, mesh.vertices[:: len(mesh.vertices) // 5000 + 1])
    pixels = points[:, :2] / np.maximum(points[:, 2:], 1e-3) * (lens.fx, lens.fy) + (lens.cx, lens.cy)
    turns = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    furthest = dict.fromkeys((pixels @ [np.cos(turns), np.sin(turns)]).argmax(axis=0).tolist())
    return numbers(pixels[list(furthest)] / (lens.width, lens.height), 4)


def describe_path(arm: Arm, positions: Array) -> dict[str, Any]:
    chosen = positions[np.linspace(0, len(positions) - 1, min(len(positions), _PATH_POINTS)).astype(int)]
    return {"points": numbers(np.array([arm.tcp_in_world(joints)[:3, 3] for joints in chosen]), 4)}


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
