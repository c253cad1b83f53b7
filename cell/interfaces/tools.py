"""The base of every end effector, and the distances that tools and planners agree on."""

from functools import cached_property

import numpy as np

from cell.model import Array, Mesh, make_pose
from cell.model.end_effector import EndEffector
from cell.model.grasps import Grasps
from cell.model.robot import Shape

OVERSHOOT = 2e-3  # how far past its goal a part is pushed, to find what it rests on
SEEKING = 3e-3  # how far past a grasp a tool with a `contact_force` goes to find the part
RETREAT = 0.06  # the straight line along which a tool approaches and leaves
TOOL_CLEARANCE = 1e-3
GAPS = (6e-3, 3e-3)  # between a finger and the part on the approach: the first that there is room for
LEAST_GAP = 2e-3


class Tool(EndEffector):
    """Only `find_grasps` and `rate` must be written. The rest follows from the `mechanism`, and may be overridden.

    FCL and SciPy are imported when they are first needed, for every command loads the tools.
    """

    def spare_height(self, grasps: Grasps, planes: Array) -> Array:
        from cell.geometry.sweeps import lowest_points

        lowest = lowest_points(self.mechanism, grasps.poses, np.maximum(grasps.widths, grasps.openings), planes)
        return lowest - np.sqrt(3) * TOOL_CLEARANCE - OVERSHOOT

    def meets(self, mesh: Mesh, grasps: Grasps, room: float) -> Array:
        from cell.geometry.sweeps import sweeps_meet

        return sweeps_meet(self.mechanism, mesh, grasps.poses, grasps.widths, grasps.openings, RETREAT, room)

    def swept(self, width: float, opening: float) -> Mesh:
        from cell.geometry.shapes import shape_mesh
        from cell.geometry.sweeps import swept_meshes

        soft = [shape_mesh(shape) for shape in self.mechanism.lips()]
        return Mesh.joined([*swept_meshes(self.mechanism, width, opening, RETREAT), *soft])

    @cached_property
    def finger_space(self) -> list[Shape]:
        from cell.geometry.sweeps import corners

        points = corners([s for f in self.mechanism.fingers for width in (0, self.stroke) for s in f.at(width)])
        if not len(points):
            return []
        return [Shape("box", np.ptp(points, axis=0), make_pose((points.min(axis=0) + points.max(axis=0)) / 2))]
