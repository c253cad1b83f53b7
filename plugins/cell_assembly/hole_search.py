"""Hole search with a particle filter over contact measurements.

A part that misses bears on the rim, and the wrench tells where. Particles of the opening's offset are
tested against the meshes: a particle survives if the part would have stopped at that depth, and could
have borne there. Each touch rules out about half. The part is lifted between touches, because a
spiral in contact drags a loose base along.
"""

import zlib
from collections.abc import Collection

import numpy as np
from msgspec.structs import replace
from scipy.spatial.distance import cdist

from cell.geometry import Surface, edge_points, far_apart, mass_of, solid_of
from cell.model import Array, Belief, Mesh, Pose, Step, frame_with_z, invert, make_pose, transform_points
from cell_assembly.interface import HoleSearchUpdate, InsertionAxis, Touch

_EDGE_POINTS, _RIM_POINTS = 4000, 70
_MISSES = 0.1e-3, 2e-3  # beyond the clearance: a near one finds the sides that guide, a far one the chamfer
_EARLY = 1e-3  # what stops a part later than this before its seat is the seat
_BEARING = 0.3e-3
_DEPTH_ERROR, _PRESSURE_ERROR = 2.5e-3, 1e-3
_PRESSURE_BIAS = 1.5e-3  # what is off alike at every touch, and must not add up
_UNSURE = 0.025e-3  # of an offset, at one touch
_SURPRISE = 0.02  # the weight left to a particle that a touch contradicts
_WANDER = 0.02e-3  # of a loose base, at each touch
_UNINFORMATIVE, _PROMISING, _THINNED = 0.75, 0.25, 5
_AROUND = np.array([(np.cos(angle), np.sin(angle)) for angle in np.arange(12) * np.pi / 6])


def insertion_axis(step: Step, members: list[Belief]) -> InsertionAxis:
    """`members` are the base and the parts seated in it."""
    mesh, solid = step.fitting_mesh(step.part), solid_of(step.part.mesh)
    frame = make_pose(rotation=frame_with_z(step.direction @ step.part_in_base[:3, :3]))
    walls, points = _Walls(step, members, frame), transform_points(invert(frame), edge_points(mesh, _EDGE_POINTS))
    rim, catches = [], []
    for miss in _MISSES:
        shorts = walls.shorts(points, np.column_stack([(step.play / 2 + miss) * _AROUND, np.zeros(len(_AROUND))]))
        firsts = shorts.max(axis=1, keepdims=True)
        if len(bearing := points[((shorts > firsts - _BEARING) & (firsts > _EARLY)).any(axis=0)]):
            rim.append(bearing[far_apart(bearing, _RIM_POINTS)])
            catches.append(float(firsts.max()))
    outline = np.vstack(rim) if rim else points[points[:, 2] > points[:, 2].max() - _BEARING][:_RIM_POINTS]
    middle = (outline.min(axis=0) + outline.max(axis=0)) / 2
    tip_in_part = frame @ make_pose(middle)
    return InsertionAxis(
        tip_in_part, outline - middle, max(catches, default=0.0), "", mass_of(step.part), solid.center_of_mass
    )


def way_on(step: Step, members: list[Belief], way: InsertionAxis, short: float) -> InsertionAxis | None:
    misses = np.column_stack([(step.play / 2 + _MISSES[1]) * _AROUND, np.zeros(len(_AROUND))])
    catches = {}
    for each in (each for each in members if each.part.name not in way.past):
        others = [other.part.name for other in members if other is not each]
        catches[each.part.name] = float(_Walls(step, members, way.tip_in_part, others).shorts(way.rim, misses).max())
    past = [name for name, catch in catches.items() if catch > short + _DEPTH_ERROR]
    catch = max((each for name, each in catches.items() if name not in past), default=-np.inf)
    if not past or step.base.name in past or catch < max(short - _DEPTH_ERROR, _EARLY):
        return None
    return replace(way, catch=catch, past=[*way.past, *past])


def narrow(
    step: Step, members: list[Belief], way: InsertionAxis, particles: Array, touch: Touch, reach: float
) -> HoleSearchUpdate:
    random = np.random.default_rng(zlib.crc32(touch.offset.tobytes()))
    # A near miss must not rule out the poses at which the part would only just have gone in.
    unsure = random.normal(size=particles.shape) * (_UNSURE, _UNSURE, 0)
    shorts = _Walls(step, members, way.tip_in_part, way.past).shorts(way.rim, touch.offset - particles + unsure)
    firsts = shorts.max(axis=1, keepdims=True)
    stopped = (firsts[:, 0] > _EARLY) & (np.abs(firsts[:, 0] - touch.short) < _DEPTH_ERROR)
    # The pressure lies within the hull of what bears, so no direction has it beyond them all.
    bounds = np.where((shorts > firsts - _BEARING)[..., None], way.rim[:, :2] @ _AROUND.T, -1.0).max(axis=1)
    outside = np.maximum((_AROUND @ touch.pressure - bounds).max(axis=1) - _PRESSURE_BIAS, 0)
    weights = _SURPRISE + stopped * np.exp(-0.5 * (outside / _PRESSURE_ERROR) ** 2)
    weights *= np.linalg.norm(particles[:, :2], axis=1) <= reach
    weights /= weights.sum()
    # The mean halves what is left, unless it is itself ruled out, as in the middle of a ring.
    scale = np.array([1, 1, np.linalg.norm(way.rim[:, :2], axis=1).max()])
    likely = particles[weights > weights.max() / 2]
    offset = likely[np.linalg.norm((likely - weights @ particles) * scale, axis=1).argmin()]
    # Systematic resampling, which loses no region by chance.
    picks = np.searchsorted(np.cumsum(weights), (random.random() + np.arange(len(weights))) / len(weights))
    kept = particles[np.minimum(picks, len(weights) - 1)]
    kept += random.normal(size=kept.shape) * ((1 - len(likely) / len(kept)) * 0.1 * kept.std(axis=0) + _WANDER / scale)
    # A touch that ruled out little, as on two points of a round rim, is followed by the likeliest to go in.
    entering = (cdist(kept[::_THINNED] * scale, kept * scale) < max(step.clearance / 2, _WANDER)).mean(axis=1)
    if len(likely) > _UNINFORMATIVE * len(particles) or entering.max() > _PROMISING:
        offset = kept[::_THINNED][entering.argmax()]
    return HoleSearchUpdate(kept, offset, bool(stopped.any()))


class _Walls:
    """What is already assembled, in a frame of the seated part whose z is the insertion axis."""

    def __init__(self, step: Step, members: list[Belief], frame_in_part: Pose, without: Collection[str] = ()) -> None:
        world_in_frame = invert(members[0].part_in_world @ step.part_in_base @ frame_in_part)
        kept = [each for each in members if each.part.name not in without]
        mesh = Mesh.joined([step.fitting_mesh(each.part).moved(world_in_frame @ each.part_in_world) for each in kept])
        self._surface, self._before = Surface(mesh), mesh.vertices[:, 2].min() - 1e-3

    def shorts(self, points: Array, offsets: Array) -> Array:
        """For each offset and point, how far before the seat the point meets something. Negative is never."""
        cos, sin = np.cos(offsets[:, 2:]), np.sin(offsets[:, 2:])
        x, y, z = points.T
        moved = [cos * x - sin * y + offsets[:, :1], sin * x + cos * y + offsets[:, 1:2], self._before + 0 * cos * z]
        lengths = self._surface.cast(np.stack(moved, axis=-1), np.array([0, 0, 1.0]))[0]
        return np.maximum(z - self._before - lengths, -1.0)
