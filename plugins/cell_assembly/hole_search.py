"""The geometry of a hole search: where a part meets the opening, and how far it gets at an offset from it."""

from collections.abc import Collection

import numpy as np
from msgspec.structs import replace

from cell.geometry import Surface, edge_points, far_apart, mass_of, solid_of
from cell.model import Array, Belief, Mesh, Pose, Step, frame_with_z, invert, make_pose, transform_points
from cell_assembly.interface import InsertionAxis

_EDGE_POINTS, _RIM_POINTS = 4000, 70
_MISSES = 0.1e-3, 2e-3  # beyond the clearance: a near one finds the sides that guide, a far one the chamfer
EARLY = 1e-3  # what stops a part later than this before its seat is the seat
BEARING = 0.3e-3  # a point that is stopped no later than this after the first may bear too
DEPTH_ERROR = 2.5e-3
LEVEL = 0.05e-3  # stops that are this near to each other are on one level
_AROUND = np.array([(np.cos(angle), np.sin(angle)) for angle in np.arange(12) * np.pi / 6])


def insertion_axis(step: Step, members: list[Belief]) -> InsertionAxis:
    """`members` are the base and the parts seated in it."""
    mesh, solid = step.fitting_mesh(step.part), solid_of(step.part.mesh)
    frame = make_pose(rotation=frame_with_z(step.direction @ step.part_in_base[:3, :3]))
    walls, points = Walls(step, members, frame), transform_points(invert(frame), edge_points(mesh, _EDGE_POINTS))
    rim, catches = [], []
    for miss in _MISSES:
        shorts = walls.shorts(points, np.column_stack([(step.play / 2 + miss) * _AROUND, np.zeros(len(_AROUND))]))
        firsts = shorts.max(axis=1, keepdims=True)
        if len(bearing := points[((shorts > firsts - BEARING) & (firsts > EARLY)).any(axis=0)]):
            rim.append(bearing[far_apart(bearing, _RIM_POINTS)])
            catches.append(float(firsts.max()))
    outline = (
        np.unique(np.vstack(rim), axis=0) if rim else points[points[:, 2] > points[:, 2].max() - BEARING][:_RIM_POINTS]
    )
    middle = (outline.min(axis=0) + outline.max(axis=0)) / 2
    tip_in_part = frame @ make_pose(middle)
    catch, sharp = max(catches, default=0.0), len(catches) == len(_MISSES) and bool(np.ptp(catches) < LEVEL)
    return InsertionAxis(
        tip_in_part, outline - middle, catch, "", mass_of(step.part), solid.center_of_mass, sharp=sharp
    )


def way_on(step: Step, members: list[Belief], way: InsertionAxis, short: float) -> InsertionAxis | None:
    misses = np.column_stack([(step.play / 2 + _MISSES[1]) * _AROUND, np.zeros(len(_AROUND))])
    catches = {}
    for each in (each for each in members if each.part.name not in way.past):
        others = [other.part.name for other in members if other is not each]
        catches[each.part.name] = float(Walls(step, members, way.tip_in_part, others).shorts(way.rim, misses).max())
    past = [name for name, catch in catches.items() if catch > short + DEPTH_ERROR]
    catch = max((each for name, each in catches.items() if name not in past), default=-np.inf)
    if not past or step.base.name in past or catch < max(short - DEPTH_ERROR, EARLY):
        return None
    return replace(way, catch=catch, past=[*way.past, *past])


class Walls:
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
