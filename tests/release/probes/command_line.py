"""Commands, flags, JSON fields and exit codes."""

import json
import re
import shutil
import signal
import subprocess

from release.comparison import at_least, at_most, near, shaped


def commands(work):
    found, waiting = {}, [()]
    while waiting:
        sections = _sections(work.output(*(words := waiting.pop(0)), "--help"))
        waiting += [(*words, entry.split()[0]) for entry in sections.get("Commands", ())]
        flags, required = {}, []
        for entry in sections["Options"]:
            usage = entry.partition("  ")[0]
            names, value = re.findall(r"(?<![\w-])--?[a-z][\w-]*", usage), usage.split()[-1]
            about = {"takes a value": value not in names}
            if choices := re.fullmatch(r"<(.+\|.+)>", value):
                about["choices"] = at_least(choices[1].split("|"))
            if default := re.search(r"\[default: ([^];]+)", " ".join(entry.split())):
                about["default"] = default[1]
            flags |= dict.fromkeys(names, about)
            required += names[-1:] * bool(re.search(r"required]", entry))
        arguments = sections.get("Arguments", [])
        required += [f"argument {index}" for index, entry in enumerate(arguments, 1) if "required]" in entry]
        taken = [f"argument {index}" for index in range(1, len(arguments) + 1)]
        taken += ["many"] * any("..." in entry.partition("  ")[0] for entry in arguments)
        flags.pop("--help")
        found[" ".join(("cell", *words))] = {
            "flags": flags,
            "arguments": at_least(taken),
            "required": at_most(required),
        }
    return found


def _sections(text):
    """The entries under each heading of a help page."""
    found = re.findall(r"^(\w+):\n((?:  .*\n)+)", text, re.M)
    return {name: [each.strip() for each in re.split(r"\n(?=  \S)", body)] for name, body in found}


def exit_codes(work):
    def outcome(*arguments, **options):
        done = work.cell(*arguments, "--json", plugins=True, **options)
        return done.returncode, json.loads(done.stdout)

    (bad := work.scratch / "bad.yaml").write_text("format: 1\ntree:\n  no-such-node: {}\n")
    (failing := work.scratch / "failing.yaml").write_text("format: 1\ntree:\n  fail: out of stock\n")
    (waiting := work.scratch / "waiting.yaml").write_text("format: 1\ntree:\n  sequence: [{log: begun}, {wait: 1 h}]\n")
    real, found = (*work.real_cell, "--no-ask"), {}
    code, report = outcome("check", bad)
    found["bad input"] = {
        "code": code,
        "json": shaped(report),
        "where": [[each["file"], each["line"]] for each in report["errors"]],
    }
    code, report = outcome("run", failing, *real, "--loop", 2)
    kept = {key: report[key] for key in ("status", "node", "cause", "cycles", "succeeded", "failures")}
    found["failure"] = {"code": code, "json": shaped(report)} | kept
    code, report = outcome("run", failing, *real, "--mock", "fail=success", "--loop", 2, "--speed", "30%")
    found["success"] = {"code": code, "json": shaped(report), "status": report["status"]}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with work.start("run", waiting, *real, "--json", plugins=True, **pipes) as process:
        next((line for line in process.stderr if "begun" in line), None)
        process.send_signal(signal.SIGINT)
        report = json.loads(process.communicate()[0])
    found["interrupted"] = {"code": process.returncode, "status": report["status"]}
    (work.scratch / "gripping").touch()  # and the journal knows of no part
    code, report = outcome("run", work.user / "trees/grip.yaml", *real)
    found["fault"] = {"code": code, "status": report["status"]}
    return found


def planning_commands(work):
    peg, cell = (work.user / "parts/peg.stl", "--unit", "mm"), ("--config", work.user / "simulated.yaml")
    grasps, placements = work.json("grasps", *peg, "--gripper", "2f-85"), work.json("placements", *peg)
    seen = ("--depth", work.written / "frames/001-depth.png", "--camera", work.user / "cameras/depth.json")
    detected = work.json("detect", work.user / "parts/socket.stl", "--unit", "mm", *seen)
    return {
        "grasps": shaped(grasps),
        "narrowest grasp": near(min(each["width"] for each in grasps["grasps"]), 1e-3),
        "placements": shaped(placements),
        "faces": near(placements["placements"], 1e-3),  # trees name them by their numbers
        "detect": shaped(detected),
        "detected at": near([row[3] for row in detected["detections"][0]["part_in_camera"]], 0.002),
        "trial": shaped(work.json("trial", "detect", "--runs", 1, "--set", "part=round-peg", "--unit", "mm", *cell)),
    }


def other_commands(work):
    tree, taught = work.user / "trees/shift.yaml", work.written / "taught"
    sizes = ("--first-at", "20 mm", "--second-at", "110 mm", "--length", "180 mm", "--diameter", "22 mm")
    marks = (work.user / "parts/cover.png", "--first", "12,15", "--second", "48,25", *sizes)
    return {
        "paths": [line.split()[0] for line in work.output("show", tree, "--paths").splitlines()],
        "doctor": shaped(work.json("doctor", "--config", work.user / "simulated.yaml")),
        "calibrate intrinsics": shaped(work.json("calibrate", "intrinsics", *sorted(work.written.glob("photos/*")))),
        "teach tool": work.json("teach", "tool", *marks, "--out", "tool.yaml"),
        "teach place": shaped(work.json("teach", "place", "again", "--config", taught / "cell.yaml")),
    }


def long_commands(work):
    peg = (shutil.copy(work.user / "parts/peg.stl", work.scratch), "--unit", "mm")
    return {
        "calibrate board": work.json("calibrate", "board", "--out", "board.svg"),
        "teach markers": shaped(work.json("teach", "markers", work.user / "parts/socket.stl", *peg)),
        "calibrate": shaped(work.json("calibrate", "--config", work.user / "misaligned.yaml", "--camera", "overhead")),
        "teach grasp": shaped(
            work.json("teach", "grasp", *peg, "--name", "waist", "--seed", 1, stdin="above\nz -58\nsave\n")
        ),
    }


PROBES = [commands, exit_codes, planning_commands, other_commands, long_commands]
