"""Detection from one depth image, in the camera's frame.

python benchmarks/detection.py lying     500 simulated scenes over the shared parts, with and without the snap
python benchmarks/detection.py absent    100 scenes that hold only other parts
python benchmarks/detection.py crowded   60 scenes in which parts touch, and one leans on another
python benchmarks/detection.py real      the real frames

--baseline runs Open3D's FPFH, RANSAC and ICP instead. It needs the `bench` extra.
"""

import argparse
import json
from functools import cache

import common

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist

from cell.files.mesh import read_part_mesh
from cell.geometry.solid import solid_of
from cell.model import Part
from cell.model.pose import transform_points
from cell_vision import image_detection
from cell_vision.images import Image, from_png
from scenes import Scenes

LIMITS = 1e-3, np.radians(1)
SAME_PART = (("PANEL",), ("SBARB",))  # one design in two files
SYMMETRIC = ("eggbox", "glue", "foam_brick")  # as the BOP benchmark has them


def ours(part, image, snap=True):
    return [each.found.fit.pose for each in image_detection.detect_all([part], image, snap)]


def image_of(frame):
    return Image(frame.depth * np.float32(frame.intrinsics.depth_scale), frame.intrinsics)


def error_of(part, poses, truth):
    return solid_of(part.mesh).symmetry.difference(poses[0], truth) if poses else (np.inf, np.inf)


def summary(errors):
    shift, turn = np.median(errors, axis=0)
    within = (errors < LIMITS).all(axis=1).sum()
    return f"{within} of {len(errors)}, median {shift * 1000:.2f} mm, {np.degrees(turn):.2f} degrees"


def lying(detect, parts, scenes, count, seed):
    errors, times, snaps, admitted = [], [], [], 0
    for number, part in enumerate(parts):
        prepared = common.timed(image_detection.prepare, part)[0]
        for scene in range(count):
            random = np.random.default_rng([seed, number, scene])
            frame, (truth,) = scenes.frame([(part, scenes.lying(part, random))], random)
            seconds, poses = common.timed(detect, part, image := image_of(frame))
            errors.append(error := error_of(part, poses, truth))
            times.append(seconds)
            if detect is ours and scene < 5:
                snaps.append([error, error_of(part, ours(part, image, snap=False), truth)])
            if detect is ours and poses and error[1] > LIMITS[1]:
                best = image_detection.detect_all([part], image)[0]
                admitted += max(best.doubt + np.radians(5) * bool(best.doubt), 3 * best.sigmas[1]) > error[1]
        speed = f"{np.median(times[-count:]):.2f} s; prepared in {prepared:.1f} s"
        print(f"{part.name}: {summary(np.array(errors[-count:]))}; {speed}", flush=True)
    errors = np.array(errors)
    print(f"all: {summary(errors)}; {(errors[:, 0] < LIMITS[0]).sum()} by position alone")
    print(
        f"{np.isinf(errors[:, 0]).sum()} not found; in {admitted} misses the stated doubt or 3 sigma covers the angle"
    )
    print(f"time: median {np.median(times):.2f} s, 90% within {np.percentile(times, 90):.2f} s")
    if detect is ours:
        right, (shift, turn) = errors < LIMITS, np.median(errors, axis=0)
        common.figure("Right, of 500 scenes", f"{right.all(axis=1).sum()}; {right[:, 0].sum()} by position alone")
        common.figure("Median error", f"{shift * 1000:.2f} mm, {np.degrees(turn):.2f} degrees")
        common.figure("Misses whose stated doubt covers the error in angle", admitted)
        common.figure(
            "Time for a VGA image", f"Median {np.median(times):.2f} s; 90% within {np.percentile(times, 90):.2f} s"
        )
    if snaps:
        print(f"snapped: {summary(np.array(snaps)[:, 0])}; free: {summary(np.array(snaps)[:, 1])}")


def absent(detect, parts, scenes, count, seed):
    wrong = 0
    for scene in range(5 * count if len(parts) < 20 else 100):
        random, part = np.random.default_rng([seed, scene]), parts[scene % len(parts)]
        twins = [name for names in SAME_PART for name in names if name in part.name]
        others = [
            each for each in common_parts() if each.name != part.name and not any(name in each.name for name in twins)
        ]
        placed = scenes.apart([others[index] for index in random.choice(len(others), 3, replace=False)], random)
        if detect(part, image_of(scenes.frame(placed, random)[0])):
            wrong += 1
            print(f"scene {scene}: {part.name} found among {', '.join(each.name for each, _ in placed)}", flush=True)
    print(f"{wrong} of {scene + 1} scenes gave a detection")


def crowded(detect, parts, scenes, count, seed):
    for arrange in (scenes.touching, scenes.leaning):
        right = wrong = 0
        for scene in range(30):
            random = np.random.default_rng([seed, scene])
            part, other = (parts[index] for index in random.choice(len(parts), 2, replace=False))
            frame, (truth, _) = scenes.frame(arrange(part, other, random), random)
            poses, points = detect(part, image_of(frame)), solid_of(part.mesh).surface.sample(500)[0]
            # Turns of a nearly round part are judged in `lying`; here it counts whether its surface is where it is.
            offs = [
                solid_of(part.mesh).surface.distance(transform_points(np.linalg.inv(truth) @ pose, points))
                for pose in poses[:1]
            ]
            good = bool(offs) and np.percentile(offs[0], 90) < 1.5e-3
            right, wrong = right + good, wrong + (bool(poses) and not good)
        print(f"{arrange.__name__}: {right} right, {wrong} wrong and {30 - right - wrong} not found", flush=True)


def real(detect):
    folder, passed, times = common.DATA / "depth", 0, []
    cases = [
        case for case in map(json.loads, (folder / "truth.jsonl").read_text().splitlines()) if case["visible"] >= 0.7
    ]
    for case in cases:
        part = Part(case["mesh"], read_part_mesh(folder / case["mesh"], case["unit"]))
        image_detection.prepare(part)
        seconds, poses = common.timed(detect, part, from_png(folder / case["depth"], folder / case["camera"], None))
        share = add_share(part, poses[0], np.array(case["part_in_camera"])) if poses else np.inf
        passed += share < 0.1
        times.append(seconds)
        print(f"{case['depth']} {case['mesh']}: {share:.3f} of its diameter, {seconds:.1f} s", flush=True)
    print(f"{passed} of {len(cases)} within a tenth; median {np.median(times):.2f} s")
    method = "Cellwright" if detect is ours else "Open3D's FPFH, RANSAC and ICP"
    common.figure(method, f"{passed} of {len(cases)}", f"{np.median(times):.2f} s")
    return passed


def add_share(part, pose, truth):
    found, true = (transform_points(each, part.mesh.vertices) for each in (pose, truth))
    symmetric = any(name in part.name for name in SYMMETRIC)
    distances = cKDTree(found).query(true)[0] if symmetric else np.linalg.norm(found - true, axis=1)
    return distances.mean() / pdist(solid_of(part.mesh).corners).max()


common_parts = cache(common.shared_parts)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("which", choices=["lying", "absent", "crowded", "real"])
    parser.add_argument("names", nargs="*", default=[""])
    parser.add_argument("--each", type=int, default=25, help="scenes for each part")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--baseline", action="store_true")
    options, detector = parser.parse_args(), ours
    if options.baseline:
        from fpfh import detect as detector
    image_detection.compile_kernels()
    if options.which == "real":
        real(detector)
    else:
        chosen, benchmark = common.shared_parts(containing=options.names), globals()[options.which]
        benchmark(detector, chosen, Scenes(common.default_cell()), options.each, options.seed)
