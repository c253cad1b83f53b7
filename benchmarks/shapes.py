"""How true the simulator's collision shapes are, by rays at the compiled MuJoCo model, and how long they take.

python benchmarks/shapes.py [FOLDER...]      the assemblies in folders of the shared data; by default `automate`
python benchmarks/shapes.py --meshes FILE... single meshes; with no file, the shared parts
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import common

import mujoco
import numpy as np

from cell import InputError
from cell.files.assembly import read_assembly
from cell.files.mesh import read_part_mesh
from cell.geometry import load_assembly, solid_of
from cell.geometry.solid import solids
from cell.interfaces import Layout
from cell.model import LOOSE, Part, Step
from cell_sim.builder import Builder
from cell_sim.convex import TOLERANCE, decompose
from cell_sim.decomposition.shells import shells_of
from cell_sim.mates import mating_points
from cell_sim.specimens import specimen_of
from cell_sim.worlds import departures_of

RAYS = 4000
LIFT = 2e-3
DEEP = 0.3e-3


def compiled(part, pieces):
    builder = Builder()
    builder.add_part(part, pieces, (0, 0, 0))
    model = builder.spec.compile()
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    return model, data


def is_material(surface, points):
    """In any of the mesh's bodies, which may overlap."""
    return np.any([shell.surface.contains(points) for shell in shells_of(surface, 1e-6)], axis=0)


def surface_errors(model, data, surface, count=RAYS):
    """Along the normal, from up to 2 mm above points of the mesh. Faces buried in another body are no surface."""
    points, faces = surface.sample(count, seed=7)
    normals = surface.normals[faces]
    exposed = ~is_material(surface, points + 1e-5 * normals)
    points, normals = points[exposed], normals[exposed]
    lifts = np.minimum(surface.cast(points + 1e-6 * normals, normals)[0] / 2, LIFT)
    geom, facing, errors = np.zeros(1, np.int32), np.zeros(3), []
    for point, normal, lift in zip(points, normals, lifts, strict=True):
        length = mujoco.mj_ray(model, data, point + lift * normal, -normal, None, True, -1, geom, facing)
        errors.append(np.inf if length < 0 else lift if facing @ normal < 0 else abs(length - lift))
    return np.array(errors)


def wrong_volume(model, data, surface, count=RAYS):
    """Of random points that are well off the surface, the share that only one of mesh and model holds."""
    vertices = surface.mesh.vertices
    points = np.random.default_rng(7).uniform(vertices.min(axis=0), vertices.max(axis=0), (count, 3))
    points = points[surface.distance(points) > DEEP]
    held = np.zeros(len(points), bool)
    for geom, mesh in enumerate(model.geom_dataid):
        local = (points - data.geom_xpos[geom]) @ data.geom_xmat[geom].reshape(3, 3)
        near = np.flatnonzero(np.linalg.norm(local, axis=1) < model.geom_rbound[geom])
        corners = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]].astype(float)
        a, b, c = corners[model.mesh_face[model.mesh_faceadr[mesh] :][: model.mesh_facenum[mesh]]].transpose(1, 0, 2)
        normals = np.cross(b - a, c - a)
        held[near] |= (local[near] @ normals.T - (a * normals).sum(axis=1) < 1e-12).all(axis=1)
    return float((held != is_material(surface, points)).sum() / max(len(points), 1))


def measure(world, label, part, assemblies=(), clearance=LOOSE):
    solids.clear()
    began = time.process_time()
    found = decompose(part.mesh, mating_points(part, list(assemblies)), clearance)
    layout, random = Layout(0, assemblies=list(assemblies)), np.random.default_rng(list(label.encode()))
    specimen = specimen_of(part, layout, departures_of(world), random)
    model, data = compiled(part, [specimen.stretched(piece) for piece in found.pieces])
    seconds, surface = time.process_time() - began, solid_of(part.mesh).surface
    within = (surface_errors(model, data, surface) <= TOLERANCE).mean()
    mates = found.mating_error <= clearance / 4
    mating = f", {found.mating_error * 1000:.3f} mating of {clearance * 1000:.3f} clearance" if assemblies else ""
    print(
        f"{label}: {within:.2%} within 0.2 mm, {wrong_volume(model, data, surface):.2%} of the volume wrong, "
        f"{len(found.pieces)} pieces, {seconds:.1f} s; by its own measure {found.error * 1000:.3f} mm{mating}"
        f"{'' if mates else ': TOO COARSE'}",
        flush=True,
    )
    return within, seconds, len(found.pieces), mates


def assembly_cases(folder):
    root = common.DATA / "assemblies"
    for path in sorted((root / folder).rglob("assembly.yaml")):
        label = path.parent.relative_to(root)
        try:
            assembly = load_assembly(path)
        except InputError:  # its parts overlap, or have no way in
            unchecked = read_assembly(
                path, None, lambda part, pose, *_: Step(part, part, pose, np.zeros(3), LOOSE), None
            )
            yield from ((f"{label}/{part.name} (refused as an assembly)", part) for part in unchecked.parts)
            continue
        clearance = min(step.clearance for step in assembly.steps)
        yield from ((f"{label}/{part.name}", part, [assembly], clearance) for part in assembly.parts)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", default=["automate"])
    parser.add_argument("--meshes", nargs="*", type=Path)
    parser.add_argument("--world", default="ideal", help="`typical` adds the parts' seeded errors of size")
    options = parser.parse_args()
    if options.meshes is None:
        cases = [case for folder in options.folders for case in assembly_cases(folder)]
    else:
        parts = [Part(path.name, read_part_mesh(path)) for path in options.meshes] or common.shared_parts()
        cases = [(part.name, part) for part in parts]
    with tempfile.TemporaryDirectory() as os.environ["CELL_CACHE_DIR"]:
        within, seconds, pieces, mates = np.array([measure(options.world, *case) for case in cases]).T
    print(
        f"{(within >= 0.99).sum()} of {len(within)} meshes have 99% of their surface within 0.2 mm; "
        f"{(mates == 0).sum()} are off by over a quarter of the clearance where they mate.\n"
        f"CPU time to prepare: median {np.median(seconds):.1f} s, most {seconds.max():.1f} s. "
        f"Pieces: median {np.median(pieces):.0f}, most {pieces.max():.0f}."
    )


if __name__ == "__main__":
    main()
