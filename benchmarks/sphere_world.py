"""A compiled check of one configuration of the benchmark's UR5, in float64. It shares no code with the planner."""

from functools import partial
from itertools import combinations, pairwise
from xml.etree import ElementTree

import numpy as np
from numba import njit
from scipy.spatial.transform import Rotation


def length(path):
    return np.linalg.norm(np.diff(path, axis=0), axis=1).sum()


def _origin(element):
    pose, origin = np.eye(4), element.find("origin")
    if origin is not None:
        pose[:3, :3] = Rotation.from_euler("xyz", np.array(origin.get("rpy", "0 0 0").split(), float)).as_matrix()
        pose[:3, 3] = origin.get("xyz", "0 0 0").split()
    return pose


class SphereWorld:
    def __init__(self, data):
        urdf = ElementTree.parse(data / "ur5_spherized.urdf").getroot()
        placed, origins, axes = {urdf.find("link").get("name"): (0, np.eye(4))}, [], []
        for joint in urdf.findall("joint"):  # the file lists each after its parent
            frame, pose = placed[joint.find("parent").get("link")]
            pose = pose @ _origin(joint)
            if joint.get("type") != "fixed":
                origins.append(pose)
                axes.append(np.array(joint.find("axis").get("xyz").split(), float))
                frame, pose = len(origins), np.eye(4)
            placed[joint.find("child").get("link")] = frame, pose
        found = [(link.get("name"), each) for link in urdf.findall("link") for each in link.findall("collision")]
        self.frames = np.array([placed[name][0] for name, _ in found])
        self.radii = np.array([float(each.find("geometry/sphere").get("radius")) for _, each in found])
        local = np.array([(placed[name][1] @ _origin(each))[:3, 3] for name, each in found])
        srdf = ElementTree.parse(data / "ur5.srdf").getroot()
        skipped = [{each.get("link1"), each.get("link2")} for each in srdf.findall("disable_collisions")]
        skipped.append({"fts_robotside", "wrist_2_link"})
        pairs = [(a, b) for a, b in combinations(range(len(found)), 2) if self.frames[a] != self.frames[b]]
        self.pairs = np.array([(a, b) for a, b in pairs if {found[a][0], found[b][0]} not in skipped])
        self._arm = np.array(origins), np.array(axes), self.frames, local, self.radii, self.pairs

    def centers(self, joints):
        return _centers(*self._arm[:4], tuple(joints))

    def checker(self, boxes):
        return partial(_is_free, *self._arm, boxes)

    def path_is_free(self, boxes, path, step):
        is_free = self.checker(boxes)
        lines = (np.linspace(a, b, int(np.linalg.norm(b - a) / step) + 2) for a, b in pairwise(path))
        return all(is_free(*joints) for line in lines for joints in line.tolist())


@njit(cache=True, fastmath=True)
def _centers(origins, axes, frames, local, joints):
    poses = np.zeros((7, 3, 4))
    poses[0, 0, 0] = poses[0, 1, 1] = poses[0, 2, 2] = 1
    for joint in range(6):
        (x, y, z), sine, cosine = axes[joint], np.sin(joints[joint]), np.cos(joints[joint])
        for row in range(3):
            above, origin = poses[joint, row], origins[joint]
            a = above[0] * origin[0, 0] + above[1] * origin[1, 0] + above[2] * origin[2, 0]
            b = above[0] * origin[0, 1] + above[1] * origin[1, 1] + above[2] * origin[2, 1]
            c = above[0] * origin[0, 2] + above[1] * origin[1, 2] + above[2] * origin[2, 2]
            along = (a * x + b * y + c * z) * (1 - cosine)
            poses[joint + 1, row, 0] = a * cosine + (b * z - c * y) * sine + x * along
            poses[joint + 1, row, 1] = b * cosine + (c * x - a * z) * sine + y * along
            poses[joint + 1, row, 2] = c * cosine + (a * y - b * x) * sine + z * along
            poses[joint + 1, row, 3] = (
                above[3] + above[0] * origin[0, 3] + above[1] * origin[1, 3] + above[2] * origin[2, 3]
            )
    centers = np.empty((len(frames), 3))
    for sphere in range(len(frames)):
        for row in range(3):
            centers[sphere, row] = poses[frames[sphere], row, 3]
            for column in range(3):
                centers[sphere, row] += poses[frames[sphere], row, column] * local[sphere, column]
    return centers


@njit(cache=True, fastmath=True)
def _is_free(origins, axes, frames, local, radii, pairs, boxes, q0, q1, q2, q3, q4, q5):
    centers = _centers(origins, axes, frames, local, (q0, q1, q2, q3, q4, q5))
    for sphere in range(len(radii) - 1, -1, -1):
        for box in range(len(boxes)):
            total = 0.0
            for axis in range(3):
                along = 0.0
                for each in range(3):
                    along += (centers[sphere, each] - boxes[box, each]) * boxes[box, 3 + 3 * axis + each]
                total += max(abs(along) - boxes[box, 12 + axis], 0.0) ** 2
            if total < (radii[sphere] + boxes[box, 15]) ** 2:
                return False
    for pair in range(len(pairs)):
        one, other, total = pairs[pair, 0], pairs[pair, 1], 0.0
        for axis in range(3):
            total += (centers[one, axis] - centers[other, axis]) ** 2
        if total < (radii[one] + radii[other]) ** 2:
            return False
    return True
