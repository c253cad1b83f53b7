"""Depth images of parts on a table, with the simulator's default noise and their true poses."""

import numpy as np

from cell.geometry.bodies import Body
from cell.geometry.ray_caster import render
from cell.geometry.shapes import shape_mesh
from cell.geometry.solid import solid_of
from cell.geometry.surface import Surface
from cell.model import Frame, invert
from cell.model.pose import rotation_about, shifted, spun, transform_points, turn_about, unit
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

    def apart(self, parts, random):
        """In a row along the image, with 20 mm between."""
        radii = np.array([solid_of(part.mesh).radius + 0.01 for part in parts])
        spots = 2 * np.cumsum(radii) - radii - radii.sum()
        return [
            (part, self.lying(part, random, (random.uniform(0, 0.1), y))) for part, y in zip(parts, spots, strict=True)
        ]

    def touching(self, part, other, random):
        own, theirs = self.lying(part, random, (0, 0.2)), self.lying(other, random, (0, 0))
        return [(part, self._slid(part, own, other, theirs, (0, -1, 0))), (other, theirs)]

    def leaning(self, part, other, random):
        """Tipped by 15 to 35 degrees, with its low side on the table and its raised side against the other."""
        own = turn_about(np.zeros(3), rotation_about((1, 0, 0), -np.radians(random.uniform(15, 35)))) @ self.lying(
            part, random
        )
        corners, theirs = transform_points(own, solid_of(part.mesh).corners), self.lying(other, random, (0, 0))
        own = shifted(
            own, (*(self.area.place_in_world[:2, 3] + (0, 0.2) - corners[:, :2].mean(axis=0)), -corners[:, 2].min())
        )
        return [(part, self._slid(part, own, other, theirs, (0, -1, 0))), (other, theirs)]

    @staticmethod
    def _slid(part, pose, other, other_pose, way):
        body, fixed = Body.of_mesh("", part.mesh), Body.of_mesh("", other.mesh, other_pose)
        steps = (shifted(pose, step * np.array(way)) for step in np.arange(0, 0.2, 5e-4))
        return next((each for each in steps if body.move(each).meets(fixed)), pose)

    def frame(self, placed, random, camera_in_world=None):
        """`placed` are pairs of a part and its pose in the world. Also returns their poses in the camera's frame."""
        world_in_camera = invert(self.camera.camera_in_mount if camera_in_world is None else camera_in_world)
        bodies = [(solid_of(part.mesh).surface, world_in_camera @ pose) for part, pose in placed]
        lens = self.camera.intrinsics
        depth, _, normals = render([(self.table, world_in_camera), *bodies], lens)
        noisy = degrade(depth, np.abs((normals * unit(lens.rays())).sum(axis=-1)), random)
        counts = np.round(noisy / lens.depth_scale).astype(np.uint16)
        return Frame(counts, np.zeros((*counts.shape, 3), np.uint8), lens), [pose for _, pose in bodies]
