"""Having a release write one small file of each kind that its users keep."""

import json
import re
import shutil

import cv2
import numpy as np
import yaml
from PIL import Image

from cell.testing import run_tree


def write_stored_files(work):
    (work.written / "taught").mkdir(parents=True)
    for write in (_projects, _trees, _taught, _calibrations, _frames, _library, _keys, _journal, _recording):
        print(f"writing {write.__name__.strip('_')}", flush=True)
        write(work)


def _projects(work):
    for kind, name in (("node", "lift"), ("driver", "acme"), ("cell", "line")):
        work.output("new", kind, work.written / name)


def _trees(work):
    """One tree that names every node with every port, and again in its short form."""
    forms = json.loads(work.output("schema"))["$defs"]["node"]["properties"]
    params, steps, child = {}, [], {"succeed": {}}
    branches = {"one": child, "list": [child], "cases": {"1": child}}

    def value(port):
        if port["type"] in ("message", "condition"):
            return "1 < 2"
        kind = port["type"].split(" or ")[-1]
        name = f"{port['direction']}_{kind.replace(' ', '_')}"
        params[name] = {"type": kind, "direction": port["direction"]}
        return f"${name}"

    for node in work.json("nodes")["nodes"]:
        if node["name"] in ("set", "switch", "for-each"):  # their ports have no fixed type; language.yaml has them
            continue
        slots = {port["name"]: value(port) for port in node["ports"]}
        slots |= {branch["name"]: branches[branch["kind"]] for branch in node["children"]}
        steps.append({node["name"]: slots})
        long, *others = forms[node["name"]]["anyOf"]
        steps += [{node["name"]: slots[name]} for name, form in long["properties"].items() if form in others]
    tree = json.loads(json.dumps({"format": 1, "params": params, "tree": {"sequence": steps}}))
    (work.written / "every-node.yaml").write_text(yaml.safe_dump(tree, default_flow_style=None, sort_keys=False))


def _taught(work):
    taught, user = work.written / "taught", work.user
    stub = shutil.copy(user / "parts/peg.stl", taught / "stub.stl")
    work.output("teach", "markers", user / "parts/socket.stl", stub, "--unit", "mm", "--out", taught / "markers.yaml")
    (taught / "markers.pdf").unlink()
    shown = ("--markers", user / "markers.yaml", "--camera", user / "cameras/video.json", "--video", user / "video.mp4")
    work.output("teach", "assembly", *shown, "--out", taught / "job.yaml")
    (taught / "job.png").unlink()
    sizes = ("--first-at", "20 mm", "--second-at", "110 mm", "--length", "180 mm", "--diameter", "22 mm")
    pixels = ("--first", "12,15", "--second", "48,25", "--mark-width", "15 mm")
    work.output("teach", "tool", user / "parts/cover.png", *pixels, *sizes, "--out", taught / "tool.yaml")
    typed = "above\nz -58\nsave\n"
    work.output("teach", "grasp", stub, "--name", "waist", "--unit", "mm", "--seed", 1, stdin=typed)
    cell = yaml.safe_load((user / "simulated.yaml").read_text())
    del cell["tree_path"]
    (config := taught / "cell.yaml").write_text(yaml.safe_dump(cell, default_flow_style=None, sort_keys=False))
    work.output("teach", "place", "inspection", "--config", config)
    work.output("teach", "place", "rest", "--config", config, "--joints")


def _calibrations(work):
    config, out = work.user / "misaligned.yaml", work.written / "calibration.yaml"
    work.output("calibrate", "--config", config, "--camera", "overhead", "--out", out)
    work.output("calibrate", "board", "--out", "board.png")
    page = Image.open(work.scratch / "board.png").convert("L")
    page = np.array(page.resize((900, 900 * page.height // page.width), Image.Resampling.LANCZOS))
    lens, pixel = np.array([[520, 0, 239.5], [0, 520, 179.5], [0, 0, 1]]), 0.25 / max(page.shape)
    flat = np.array([[pixel, 0, -pixel * page.shape[1] / 2], [0, pixel, -pixel * page.shape[0] / 2], [0, 0, 1]])
    (photos := work.written / "photos").mkdir()
    for index, tilt in enumerate([(0.5, 0.1, 0.1), (-0.5, 0.1, 0), (0.1, 0.5, -0.1), (0, -0.5, 0.2)]):
        pose = np.column_stack([cv2.Rodrigues(np.array(tilt))[0][:, :2], (0, 0, 0.22)])
        photo = cv2.warpPerspective(
            cv2.GaussianBlur(page, (0, 0), 0.8), lens @ pose @ flat, (480, 360), borderValue=255
        )
        Image.fromarray(photo).save(photos / f"{index}.jpg", quality=60)
    work.output("calibrate", "intrinsics", *sorted(photos.iterdir()), "--out", work.written / "camera.json")


def _frames(work):
    part = {"mesh": str(work.user / "parts/socket.stl"), "unit": "mm"}
    tree = {"format": 1, "tree": {"keep-frame": {"camera": "overhead", "part": part}}}
    (path := work.scratch / "frame.yaml").write_text(json.dumps(tree))
    (work.written / "frames").mkdir()
    with work.imported("cell_probe") as plugin:
        run_tree(path, cell=work.user / "simulated.yaml", plugin=plugin, seed=2)
        Image.fromarray(plugin.kept["frame"].depth).save(work.written / "frames/001-depth.png")


def _library(work):
    small = ("--config", work.user / "simulated.yaml", "--grid", "1x1", "--angles", 2, "--unit", "mm")
    work.output("library", "build", work.user / "parts/peg.stl", *small, "--db", work.written / "library.sqlite")


def _keys(work):
    """Only their form is kept. Each test fills in keys of its own."""
    work.output("keys", "own", "--out", "keys")
    for name, kept in (("own.key", "key.in"), ("own.key_secret", "key_secret.in")):
        text = (work.scratch / "keys" / name).read_text()
        (work.written / kept).write_text(re.sub(r'(public|secret)-key = "[^"]+"', r'\1-key = "{\1}"', text))


def _journal(work):
    work.output(
        "run",
        work.user / "trees/grip.yaml",
        "--config",
        work.user / "real.yaml",
        "--yes",
        "--monitor",
        "off",
        plugins=True,
    )
    shutil.copytree(work.state / "journal", work.written / "state/journal")


def _recording(work):
    options = ("--config", work.user / "simulated.yaml", "--yes", "--monitor", "off")
    work.output("run", "shift", *options, "--record", work.written / "run.mcap", code=1)
