"""Where the simulator lays out the parts of the shipped trees, as `--save-sim` shows it."""

import mujoco
import numpy as np

from release.comparison import near


def _layout(work, tree, *options):
    """The whole tree is mocked, so nothing moves."""
    work.output("run", tree, *options, "--seed", 3, "--mock", "*=success", "--monitor", "off", "--save-sim", "sim")
    model = mujoco.MjModel.from_binary_path(str(work.scratch / "sim/scene.mjb"))
    qpos, poses = np.load(work.scratch / "sim/qpos.npy"), {}
    for joint in map(model.joint, np.flatnonzero(model.jnt_type == mujoco.mjtJoint.mjJNT_FREE)):
        pose, rotation = qpos[joint.qposadr[0] :][:7], np.empty(9)
        mujoco.mju_quat2Mat(rotation, pose[3:])
        poses[model.body(joint.bodyid[0]).name] = {"position": near(pose[:3], 0.002), "rotation": near(rotation, 0.03)}
    return poses


def layouts(work):
    return {
        "on the table": _layout(work, "assemble"),
        "near a pose": _layout(work, "eliminate-uncertainty", "--set", "near={xyz: [230 mm, 20 mm, 0]}"),
    }


def long_layouts(work):
    """How dropped parts come to rest depends on rounding, so in a bin only which they are and roughly where counts."""
    found = {"upright": _layout(work, "assemble", "--layout", "upright"), "one part": _layout(work, "regrasp")}
    found["held out"] = _layout(work, "task-grasp", "--set", "held_by=stand")
    for tree in ("pick-from-clutter", "bin-to-assembly"):
        poses = _layout(work, tree)
        found[tree] = {
            "parts": sorted(poses),
            "middle": near(np.mean([each["position"].value for each in poses.values()], axis=0), 0.1),
        }
    return found


PROBES = [layouts, long_layouts]
