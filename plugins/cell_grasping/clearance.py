"""Whether there is room for a tool among the obstacles and the parts that lie about."""

import numpy as np

from cell.geometry import Body, shape_mesh
from cell.interfaces import TOOL_CLEARANCE
from cell.model import Array, CellConfig, EndEffector, Grasps, Mesh, Scene, invert
from cell_grasping.settings import PlacingSettings


class Surroundings:
    """All that stands still, but for the part `leave`."""

    def __init__(self, config: CellConfig, scene: Scene, leave: str) -> None:
        self._shapes = config.fixed_shapes() | config.jaw_shapes(scene) | scene.heaps
        self.parts = [each for name, each in scene.parts.items() if name != leave and not each.holder]
        clearance = PlacingSettings.of(config).tool_clearance
        self._meshes = [(each.part.mesh, invert(each.part_in_world), clearance) for each in self.parts]
        if self._shapes:
            fixed = Mesh.joined([shape_mesh(shape) for shape in self._shapes.values()])
            self._meshes.insert(0, (fixed, np.eye(4), TOOL_CLEARANCE))

    def bodies(self) -> list[Body]:
        fixed = [Body.of_shape(name, shape) for name, shape in self._shapes.items()]
        return fixed + [Body.of_mesh(each.part.name, each.part.mesh, each.part_in_world) for each in self.parts]

    def has_room(self, tool: EndEffector, grasps: Grasps, part_in_world: Array, steepest: float = 0.5) -> Array:
        """For each grasp. `steepest` bounds how far it may point up: what rests is not reached from below."""
        placed = grasps.moved(part_in_world)
        free = np.flatnonzero(placed.poses[:, 2, 2] <= steepest)
        for mesh, world_in_mesh, room in self._meshes:
            free = free[~tool.meets(mesh, placed[free].moved(world_in_mesh), room)]
        return np.bincount(free, minlength=len(grasps)) > 0
