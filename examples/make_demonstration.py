"""Render a person's demonstration of an assembly, with the simulated camera's blur, noise and uneven light.

Run as a script, it writes the one in examples/demonstration. The parts are posed, with no physics, and the
hands are not drawn: a thumb's disc covers each marker in a fifth of the frames.
"""

import json
from pathlib import Path

import cv2
import numpy as np
from msgspec.structs import asdict
from scipy.spatial.transform import Rotation

from cell.files.storage import shipped, write_atomically
from cell.geometry.appearance import exposed, paste, shade, through_lens, uneven_light
from cell.geometry.assemblies import load_assembly
from cell.geometry.ray_caster import render
from cell.geometry.solid import solid_of
from cell.model import Intrinsics, make_pose
from cell.model.pose import frame_with_z, rotation_about, transform_points, turn_about, unit
from cell.model.taught import Picture
from cell_teaching.arguments import parts_to_mark
from cell_teaching.assembly.marker_placement import EDGE
from cell_teaching.assembly.sheet import markers_text, pattern, propose

LENS = Intrinsics(1280, 720, 920.0, 920.0, 639.5, 359.5, 1e-3)
DISTANCE, RATE = 0.4, 10
BLUR, NOISE, HIDDEN = 0.8, 3.0, 0.2
TREMOR = 0.5e-3, np.radians(0.3)  # of the hand that holds the base, and as much again for a part on its way
SEATED_TREMOR = 0.05e-3, np.radians(0.05)
COLORS = np.array([(200, 130, 70), (80, 130, 200), (90, 170, 110), (150, 146, 140)], np.float32)


def motion(assembly, random, moving=8, resting=22):
    """For each frame, every part's pose in the camera's frame. The person slowly turns the base to show it."""
    center = solid_of(assembly.base.mesh).center_of_mass
    upright = frame_with_z(-assembly.steps[0].direction).T
    yaw, count = random.uniform(0, 2 * np.pi), (moving + resting) * len(assembly.steps)
    for frame in range(count):
        turn = (
            rotation_about((1, 0, 0), 2.25 + 0.15 * np.sin(frame / 7))
            @ rotation_about((0, 0, 1), yaw + frame / 35)
            @ upright
        )
        base = make_pose((0.01, 0.02, DISTANCE) - turn @ center, turn) @ shaken(center, TREMOR, random)
        poses = [base]
        for index, step in enumerate(assembly.steps):
            left = np.clip(1 - (frame - index * (moving + resting)) / moving, 0, 2) * 0.045
            aside = max(left - 0.035, 0) * 2 * frame_with_z(step.direction)[:, 0]
            tremor = shaken(solid_of(step.part.mesh).center_of_mass, TREMOR if left else SEATED_TREMOR, random)
            poses.append(base @ make_pose(aside - left * step.direction) @ step.part_in_base @ tremor)
        yield poses


def shaken(center, sigmas, random):
    turn = Rotation.from_rotvec(random.normal(0, sigmas[1], 3)).as_matrix()
    return make_pose(random.normal(0, sigmas[0], 3)) @ turn_about(center, turn)


def sticker(dictionary, marker):
    image = pattern(dictionary, marker.id, 50)
    padded = np.pad(image, round(EDGE * len(image)), constant_values=255)
    return Picture(padded, np.full(2, marker.size * len(padded) / len(image)), marker.marker_in_part)


def photograph(markers, frames, random):
    """RGB images. `frames` hold the poses of `markers.parts`."""
    light, rays = uneven_light(LENS, random), unit(LENS.rays()).astype(np.float32)
    for poses in frames:
        bodies = [(solid_of(each.part.mesh).surface, pose) for each, pose in zip(markers.parts, poses, strict=True)]
        _, index, normals = seen = render(bodies, LENS)
        paint = COLORS.take(np.where(index < 0, 3, index % 3), axis=0)
        for body, (marked, pose) in enumerate(zip(markers.parts, poses, strict=True)):
            for marker in marked.markers:
                paste(paint, sticker(markers.dictionary, marker), pose, seen, body, LENS)
                corners = transform_points(pose, marker.corners)
                if random.random() < HIDDEN and (pose @ marker.marker_in_part)[:3, 2] @ corners[0] < 0:
                    spot = random.dirichlet(np.ones(4)) @ corners
                    where = (spot[:2] / spot[2] * LENS.fx + (LENS.cx, LENS.cy)).astype(int).tolist()
                    cv2.circle(paint, where, int(0.4 * marker.size * LENS.fx / spot[2]), (214, 168, 140), -1)
        facing = np.abs(np.einsum("ijk,ijk->ij", normals, rays), dtype=np.float32) + (index < 0)
        yield exposed(
            through_lens(shade(paint, facing), light, BLUR), NOISE, random.standard_normal(paint.shape, np.float32)
        )


def write_video(path, images):
    video = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"mp4v"), RATE, (LENS.width, LENS.height))
    for image in images:
        video.write(cv2.cvtColor(image, cv2.COLOR_RGB2BGR))
    video.release()


def main():
    folder, path = Path(__file__).resolve().parent / "demonstration", shipped("configs/assemblies")["square-peg"]
    markers, random = propose(*parts_to_mark([str(path)], None), "DICT_4X4_50"), np.random.default_rng(0)
    write_atomically(folder / "markers.yaml", markers_text(markers, folder / "markers.yaml").encode())
    write_atomically(folder / "camera.json", json.dumps(asdict(LENS)).encode() + b"\n")
    write_video(folder / "video.mp4", photograph(markers, motion(load_assembly(path), random), random))


if __name__ == "__main__":
    main()
