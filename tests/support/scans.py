"""Depth images of a part on a table, as a wrist camera with an error in its mount would record them."""

import numpy as np
import trimesh

from cell.geometry import Surface, render
from cell.model import Frame, Intrinsics, Mesh, frame_with_z, invert, make_pose, rotation_from_rpy, spun, unit
from cell_scanning.recording import write_placement
from cell_sim.camera import degrade

LENS = Intrinsics(200, 160, 310, 310, 99.5, 79.5, 1e-4)
MOUNT_ERROR = make_pose((0.6e-3, -0.5e-3, 0.7e-3), rotation_from_rpy(np.radians((0.1, -0.1, 0.1))))
UPRIGHT, ON_SIDE, FLIPPED = (0, 0, 0), (np.pi / 2, 0, 0.7), (np.pi, 0, 2.0)
_VIEWS = [(25, 0), (25, 180), (45, 90), (45, 270), (65, 30), (65, 90), (65, 150), (65, 210), (65, 270), (65, 330)]
_TABLE = trimesh.creation.box((1, 1, 0.02), make_pose((0.4, 0, -0.01)))


def box(size, at=(0, 0, 0)):
    return trimesh.creation.box(size, make_pose(at))


def cylinder(radius, height, at=(0, 0, 0)):
    return trimesh.creation.cylinder(radius, height, 64, transform=make_pose(at))


def cut(body, *holes):
    """From millimetres."""
    for hole in holes:
        body = body.difference(hole)
    return Mesh(np.array(body.vertices) / 1000, np.array(body.faces, np.int32))


def record(folder, mesh, rpy, seed=0, slip=0.0, lens=LENS, distance=0.25):
    """The part `slip`s sideways by that much after the first half of the views."""
    random, lying = np.random.default_rng(seed), mesh.moved(make_pose(rotation=rotation_from_rpy(rpy)))
    low, high = lying.vertices.min(axis=0), lying.vertices.max(axis=0)
    middle = np.array([0.4, 0.05, (high[2] - low[2]) / 2])
    part, table = Surface(lying), Surface(Mesh(np.array(_TABLE.vertices), np.array(_TABLE.faces, np.int32)))
    frames, poses = [], []
    for index, (tilt, bearing) in enumerate(np.radians(_VIEWS)):
        way = np.array([np.sin(tilt) * np.cos(bearing), np.sin(tilt) * np.sin(bearing), np.cos(tilt)])
        poses.append(make_pose(middle + distance * way, frame_with_z(-way)) @ spun(random.uniform(0, 6)))
        world, at = invert(poses[-1] @ MOUNT_ERROR), middle - (low + high) / 2 + (slip * (index > 4), 0, 0)
        depth, _, normals = render([(table, world), (part, world @ make_pose(at))], lens)
        depth = degrade(depth, np.abs((normals * unit(lens.rays())).sum(axis=-1)), random)
        frames.append(Frame(np.rint(depth / lens.depth_scale).astype(np.uint16), np.zeros((1, 1, 3), np.uint8), lens))
    return write_placement(folder, frames, poses, [])
