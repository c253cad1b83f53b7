"""Stored files open whole: the values in them come back."""

import json
import pickle
import re
import shutil

import jsonschema
import yaml

from cell.testing import check_camera
from release.comparison import near, shaped

_PROBE_CAMERA = {
    "pose": {"xyz": [0, 0, 1]},
    "intrinsics": {"width": 64, "height": 48, "fx": 61, "fy": 61, "cx": 31.5, "cy": 23.5, "depth_scale": 0.001},
    "driver": "probe",
}


def _context(work, path):
    """What a driver is given is the public way to a cell file's values."""
    with work.imported("cell_probe") as plugin:
        check_camera(path, "probe", plugin=plugin)
        return plugin.kept["context"]


def _context_with_camera(work, path, text):
    entries = yaml.safe_load(text)
    entries["cameras"] = entries.get("cameras", {}) | {"probe": _PROBE_CAMERA}
    path.write_text(yaml.safe_dump(entries, sort_keys=False))
    return _context(work, path)


def _stored_camera(work):
    lens = json.loads((work.user / "cameras/depth.json").read_text())
    return _PROBE_CAMERA | {
        "intrinsics": lens,
        "driver": {"use": "replay", "folder": str(work.written / "frames"), "loop": True},
    }


def cell_files(work):
    """With the gripper, URDF, kinematics, calibration and key files that they name."""
    work.make_keys("controller", "desk", "vision")
    context = _context(work, work.user / "every-key.yaml")
    check_camera(work.cell_file("simulated.yaml", cameras={"stored": _stored_camera(work)}), "stored")
    with work.imported("vocabulary") as vocabulary:
        results = vocabulary.results(context.config)
    taught, project = work.written / "taught/cell.yaml", work.written / "line/cell.yaml"
    filled = re.sub(
        "serial:$", 'serial: "1"', re.sub("host:$", "host: 127.0.0.1", project.read_text(), flags=re.M), flags=re.M
    )
    started = _context_with_camera(work, project, filled).config
    return {
        "every key": context,
        "vocabulary": results,
        "taught places": _context_with_camera(work, taught, taught.read_text()).config.places,
        "new cell": {"arms": {name: [arm.base_in_world, arm.home, arm.driver] for name, arm in started.arms.items()}},
        "check": work.json("check", project, project.with_name("trees") / "first-move.yaml", plugins=True),
    }


def _read_by_a_tree(work, *options):
    work.output("run", work.user / "trees/files.yaml", *options, *work.real_cell, "--yes", plugins=True)
    return pickle.loads((work.scratch / "kept.pickle").read_bytes())


def part_files(work):
    """Meshes, object, grasp and assembly files: written, taught and shipped."""
    read = _read_by_a_tree(work)
    taught, parts = work.written / "taught", work.user / "parts"
    files = (taught / "markers.yaml", taught / "stub.grasps.yaml", parts / "card.yaml", work.user / "gripper.yaml")
    return {kind: {each.name: each for each in found} for kind, found in read.items()} | {
        "check": work.json("check", *files)
    }


def long_samples(work):
    """The shipped assemblies, which users' commands and trees name."""
    found = {}
    for name in (f"{fit}{name}" for fit in ("", "tight-") for name in ("square-peg", "round-peg", "three-parts")):
        (assembly,) = _read_by_a_tree(work, "--set", "parts=[]", "--set", f"assemblies=[{name}]")["assemblies"]
        steps = [[step.part.name, step.part.mesh, step.part_in_base, step.direction] for step in assembly.steps]
        found[name] = {"base": assembly.base.mesh, "steps": near(steps, 1e-5)}
    return found


def schemas(work):
    """An editor that has today's schemas finds no mistake in the release's files."""
    files = {
        "tree": "trees/pick-and-place.yaml",
        "cell": "every-key.yaml",
        "assembly": "assembly.yaml",
        "gripper": "gripper.yaml",
    }
    found = {}
    for kind, name in files.items():
        validator = jsonschema.Draft202012Validator(json.loads(work.output("schema", kind)))
        found[kind] = [each.json_path for each in validator.iter_errors(yaml.safe_load((work.user / name).read_text()))]
    return found


def camera_files(work):
    photo, cameras = work.written / "photos/0.jpg", work.user / "cameras"
    files = (work.written / "camera.json", cameras / "own.json", cameras / "ros.yaml", cameras / "opencv.yaml")
    found = {path.name: work.json("calibrate", "pose", photo, "--camera", path) for path in files}
    return {
        "json": shaped(found["own.json"]),
        "board": near(
            {name: [row[3] for row in each["images"][0]["board_in_camera"]] for name, each in found.items()}, 3e-4
        ),
    }


def marker_file(work):
    shown = ("--markers", work.user / "markers.yaml", "--camera", work.user / "cameras/video.json")
    found = work.json("teach", "assembly", *shown, "--video", work.user / "video.mp4", "--out", "job.yaml")
    learned = [{key: step[key] for key in ("part", "part_in_base", "direction")} for step in found["steps"]]
    return {"json": shaped(found), "frames": found["frames"], "steps": near(learned, 1e-3)}


def journal(work):
    """The release stopped with a part in the gripper."""
    shutil.copytree(work.written / "state", work.state)
    (work.scratch / "gripping").touch()
    result = work.json("run", work.user / "trees/held.yaml", *work.real_cell, stdin="yes\n", plugins=True)
    return {"held": json.loads(result["outputs"]["held"]), "holders": result["holders"], "parts": result["parts"]}


def grasp_library(work):
    """An entry that is listed but no longer found by its key would be built again."""
    library, peg = ("--db", work.written / "library.sqlite"), (work.user / "parts/peg.stl", "--unit", "mm")
    listed = work.json("library", "list", *library)
    cell = ("--config", work.user / "simulated.yaml")
    planned = work.json("regrasp", *peg, *library, *cell)
    built = work.json("library", "build", *peg, *library, *cell, "--grid", "1x1", "--angles", 2)
    for each in (built, *built["parts"]):
        each["seconds"] = shaped(each["seconds"])
    removed = work.json("library", "remove", "peg", *library)
    return {"list": listed, "regrasp": shaped(planned), "build": built, "remove": removed}


PROBES = [cell_files, part_files, long_samples, schemas, camera_files, marker_file, journal, grasp_library]
