"""Depth images of parts on a table, with the simulator's default noise and their true poses."""

import numpy as np

from cell.geometry.render import render
from cell.geometry.shapes import shape_mesh
from cell.geometry.solid import solid_of
from cell.geometry.surface import Surface
from cell.model import Frame, invert
from cell.model.pose import spun, unit
from cell_sim.camera import degrade


class Scenes:
    def __init__(self, config):
        self.camera, self.area = next(iter(config.cameras.values())), config.area()
        self.table = Surface(shape_mesh(config.obstacles["table"]))

    def lying(self, part, random, xy=None):
        """On a random stable face, each as likely as any other, at a random yaw."""
        solid = solid_of(part.mesh)
        face = random.integers(len(solid.placements))
        rests = [rest for rest in solid.rests if rest.face == face]
        xy = random.uniform(-1, 1, 2) * np.maximum(self.area.size / 2 - solid.radius, 0.01) if xy is None else xy
        turned = spun(random.uniform(-np.pi, np.pi), xy) @ rests[random.integers(len(rests))].part_in_table
        return self.area.place_in_world @ turned

    def frame(self, placed, random, camera_in_world=None):
        """`placed` are pairs of a part and its pose in the world. Also returns their poses in the camera's frame."""
        world_in_camera = invert(self.camera.camera_in_mount if camera_in_world is None else camera_in_world)
        bodies = [(solid_of(part.mesh).surface, world_in_camera @ pose) for part, pose in placed]
        lens = self.camera.intrinsics
        depth, _, normals = render([(self.table, world_in_camera), *bodies], lens)
        noisy = degrade(depth, np.abs((normals * unit(lens.rays())).sum(axis=-1)), random)
        counts = np.round(noisy / lens.depth_scale).astype(np.uint16)
        return Frame(counts, np.zeros((*counts.shape, 3), np.uint8), lens), [pose for _, pose in bodies]
