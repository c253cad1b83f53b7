"""A finger or a body from the user's mesh: where it sits on the gripper, and the measures that follow from it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from cell.geometry import Surface, shape_mesh
from cell.model import Array, Shape, make_pose
from cell_parallel.fingertip_offsets import COLUMNS, pad_rows

_FLAT = 0.3e-3  # a pad may be serrated by this much
_STEP = 0.1e-3  # between the rays that measure a finger
_MOST_RAYS = 500  # along each side
_LEAST_PAD = 1e-3
_PAD_SHARE = 0.4  # of the finger's length, at most
_LONGEST = 0.5
_BOSS = 0.015  # how far a body may reach into the flange
_AXES = "z must point to the tip, and the pad face -x; set the mesh's `pose` to rotate it"


@dataclass(frozen=True)
class MeshFinger:
    """`shape` is the +x finger at width zero, and `back` points on the outside of its pad, both in the TCP frame.

    `width` and `thickness` are those of the pad.
    """

    shape: Shape
    back: Array
    length: float
    pad_length: float
    width: float
    thickness: float


def measure_finger(shape: Shape, length: float | None, pad_length: float | None, width: float | None) -> MeshFinger:
    """Only the mesh's orientation counts: the pad is found, and put at the TCP. Raises ValueError."""
    label, mesh = f"the finger mesh {Path(shape.file).name}", shape_mesh(shape)
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    size, tip = high - low, float(high[2])
    if size.max() > _LONGEST:
        raise ValueError(f"{label} is {_mm(size.max())} across, and at most {_mm(_LONGEST)} is allowed; set its `unit`")
    length = length or float(size[2])
    if pad_length and pad_length > min(length, size[2]) + 1e-9:
        raise ValueError(f"pad_length is {_mm(pad_length)}, and {label} is only {_mm(min(length, size[2]))} long")

    surface, longest = Surface(mesh), pad_length or _PAD_SHARE * min(length, float(size[2]))
    ys, depths = _middles(low[1], high[1]), _middles(0.0, longest)
    inner, outer = _faces(surface, ys, tip - depths[:, None])
    solid, step = np.isfinite(inner) & np.isfinite(outer), size[1] / len(ys)
    rounded = len(depths) // 8  # the very tip may be rounded or chamfered
    if not pad_length:  # the pad ends where the finger grows bulky
        areas = np.where(solid, outer - inner, 0).sum(axis=1)
        bulky = np.flatnonzero(areas[rounded:] > 2 * areas[rounded])
        pad_length = longest * (rounded + bulky[0]) / len(depths) if len(bulky) else longest
    on_pad = depths < pad_length
    face = float(inner[on_pad].min())
    flat = (solid & (inner < face + _FLAT))[on_pad][on_pad.sum() // 8 :]
    across = np.flatnonzero(flat.mean(axis=0) > 0.9) if flat.size else np.zeros(0, int)
    if len(across) * step < _LEAST_PAD or pad_length < _LEAST_PAD:
        raise ValueError(f"{label} has no flat pad along the last {_mm(pad_length)} before its tip: {_AXES}")
    found, middle = float(np.ptp(ys[across]) + step), float(ys[across[0]] + ys[across[-1]]) / 2
    if len(across) * step < 0.7 * found:
        raise ValueError(f"{label} has a groove or a gap along its pad, and the pad must be flat to {_mm(_FLAT)}")
    widest = float(np.ptp(ys[flat.any(axis=0)]) + step)
    if width and width > widest + 2 * step:
        raise ValueError(f"finger_width is {_mm(width)}, and the pad of {label} is only {_mm(widest)} wide")
    exposed = mesh.vertices[mesh.vertices[:, 2] > tip - length - 1e-6]
    if (proud := face - exposed[:, 0].min()) > _FLAT:
        raise ValueError(f"{label} stands {_mm(proud)} proud of its pad, so the fingers could not close: {_AXES}")

    origin = np.array([face, middle, tip - pad_length / 2])
    heights = origin[2] + pad_rows(pad_length)
    filled = np.isfinite(_faces(surface, ys, heights[:, None])[1])
    first, last = ys[filled.argmax(axis=1)], ys[::-1][filled[:, ::-1].argmax(axis=1)]
    columns = np.linspace(first, last, COLUMNS, axis=1)
    back = np.stack(np.broadcast_arrays(_faces(surface, columns, heights[:, None])[1], columns, heights[:, None]), -1)
    back = back[np.isfinite(back[..., 0])] - origin
    thickness = float(outer[on_pad][-len(flat) :][flat].min() - face)
    placed = replace(shape, pose=make_pose(-origin) @ shape.pose)
    return MeshFinger(placed, back, length, float(pad_length), width or found, max(thickness, _STEP))


def measure_body(shape: Shape) -> float:
    """The length of a body that is given in the flange's frame. Raises ValueError."""
    label, points = f"the body mesh {Path(shape.file).name}", shape_mesh(shape).vertices
    low, high = points.min(axis=0), points.max(axis=0)
    if abs(low[2]) > _BOSS or high[2] <= 0 or (low[:2] > 0).any() or (high[:2] < 0).any():
        spans = ", ".join(
            f"{axis} {a * 1000:.0f} to {b * 1000:.0f}" for axis, a, b in zip("xyz", low, high, strict=True)
        )
        raise ValueError(
            f"{label} spans {spans} mm, and must start at the flange, around its z axis; set the mesh's `pose`"
        )
    return float(high[2])


def _middles(low: float, high: float) -> Array:
    count = int(np.clip(round((high - low) / _STEP), 8, _MOST_RAYS))
    return low + (np.arange(count) + 0.5) * (high - low) / count


def _faces(surface: Surface, ys: Array, zs: Array) -> tuple[Array, Array]:
    """The least and the greatest x of the surface on each line, or inf and -inf."""
    xs = surface.mesh.vertices[:, 0]
    found = []
    for start, way in ((xs.min() - 1e-3, 1.0), (xs.max() + 1e-3, -1.0)):
        origins = np.stack(np.broadcast_arrays(start, ys, zs), axis=-1)
        found.append(start + way * surface.cast(origins, np.array([way, 0, 0]))[0].astype(float))
    return found[0], found[1]


def _mm(length: float) -> str:
    return f"{length * 1000:.1f} mm"
