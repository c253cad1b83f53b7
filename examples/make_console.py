"""The demo's product as one CAD file, with no order of assembly: python make_console.py

Needs the `dev` extra. Sizes here are in mm. The body is the same on both sides, so it serves whichever is up.
"""

from pathlib import Path

import numpy as np
import trimesh
from manifold3d import Manifold

from cell.files.storage import write_atomically
from make_samples import block, rod

CLEARANCE, BEVEL = 0.8, 1.0
HEIGHT = 32
PANEL, BUTTON, KNOB, PLUG = (96, 88, 5), (18, 18, 18), (36, 12), (10, 54)


def bevelled(shape, *sizes, bevel=BEVEL):
    """At both ends."""
    *across, height = sizes
    return Manifold.batch_hull(
        [
            shape(*across, height - 2 * bevel).translate([0, 0, bevel]),
            shape(*(each - 2 * bevel for each in across), height),
        ]
    )


def placed(xyz, axis=(0, 0, 1), degrees=0):
    return trimesh.transformations.translation_matrix(xyz) @ trimesh.transformations.rotation_matrix(
        np.radians(degrees), axis
    )


def console():
    """By name: each part's solid, and its poses."""
    cube = Manifold.batch_hull([Manifold.cube(np.array(BUTTON) - 2 * BEVEL * (1 - e), True) for e in np.eye(3)])
    parts = {
        "panel": (bevelled(block, *PANEL), [placed((-24, 0, HEIGHT - 4))]),
        "button": (cube.translate([0, 0, BUTTON[2] / 2]), [placed((54, y, HEIGHT - 8)) for y in (-37, 37)]),
        "knob": (bevelled(rod, *KNOB), [placed((54, 0, HEIGHT - 5))]),
        "plug": (bevelled(rod, *PLUG), [placed((-55, 0, HEIGHT / 2), (0, 1, 0), -90)]),
    }
    openings = {"panel": (block, PANEL), "button": (block, BUTTON), "knob": (rod, KNOB), "plug": (rod, PLUG)}
    body, turned_over = bevelled(block, 170, 120, HEIGHT, bevel=10), placed((0, 0, HEIGHT), (1, 0, 0), 180)
    for name, (shape, (*across, height)) in openings.items():
        opening = shape(*(each + CLEARANCE for each in across), height)
        for pose in parts[name][1]:
            body -= opening.transform(pose[:3]) + opening.transform((turned_over @ pose)[:3])
    return {"body": (body, [np.eye(4)]), **parts}


def main():
    scene = trimesh.Scene()
    for name, (solid, poses) in console().items():
        mesh = solid.to_mesh()
        scene.geometry[name] = trimesh.Trimesh(mesh.vert_properties[:, :3], mesh.tri_verts)
        for number, pose in enumerate(poses):
            # A node may not have its geometry's name, and an import drops the space.
            scene.graph.update(f"{name}-{number + 1}" if len(poses) > 1 else f"{name} ", matrix=pose, geometry=name)
    write_atomically(Path(__file__).with_name("console.3mf"), scene.export(file_type="3mf"))


if __name__ == "__main__":
    main()
