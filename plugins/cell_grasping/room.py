"""Whether there is room for a hand among the obstacles and the parts that lie about."""

import numpy as np

from cell.geometry.shapes import shape_mesh
from cell.model import Array, CellConfig, Gripper, Mesh, Scene, invert
from cell_grasping.clipping import tree_of
from cell_grasping.grasps import Grasps
from cell_grasping.hand import hand_of, hands_meet
from cell_motion.collision.checker import HAND_CLEARANCE
from cell_motion.collision.solids import Body

_FROM_PARTS = 2.5e-3  # their poses are only estimates


class Surroundings:
    """All that stands still, but for the part `leave`."""

    def __init__(self, config: CellConfig, scene: Scene, leave: str) -> None:
        self._shapes = config.fixed_shapes() | scene.heaps
        self.parts = [each for name, each in scene.parts.items() if name != leave and not each.holder]
        self._meshes = [(each.part.mesh, invert(each.part_in_world), _FROM_PARTS) for each in self.parts]
        if self._shapes:
            fixed = Mesh.joined([shape_mesh(shape) for shape in self._shapes.values()])
            self._meshes.insert(0, (fixed, np.eye(4), HAND_CLEARANCE))

    def bodies(self) -> list[Body]:
        fixed = [Body.of_shape(name, shape) for name, shape in self._shapes.items()]
        return fixed + [Body.of_mesh(each.part.name, each.part.mesh, each.part_in_world) for each in self.parts]

    def has_room(self, gripper: Gripper, grasps: Grasps, part_in_world: Array, steepest: float = 0.5) -> Array:
        """For each grasp. `steepest` bounds how far it may point up: what rests is not reached from below."""
        tcps = part_in_world @ grasps.poses
        free = np.flatnonzero(tcps[:, 2, 2] <= steepest)
        for mesh, world_in_mesh, room in self._meshes:
            sizes = grasps.widths[free], grasps.openings[free]
            free = free[~hands_meet(tree_of(mesh), hand_of(gripper), world_in_mesh @ tcps[free], *sizes, room)]
        return np.bincount(free, minlength=len(grasps)) > 0
