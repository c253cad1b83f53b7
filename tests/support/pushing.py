"""A part pushed home in the simulator with no robot, while the earlier parts stand still in mid-air."""

import mujoco
import numpy as np

from cell.geometry import solid_of
from cell.model import frame_with_z, make_pose, shifted
from cell_sim.bodies import quaternion

_ALOFT = make_pose((0, 0, 3.0))
_FIXED = 1e5  # kg
_FORCE, _SPEED = 2.0, 0.05


def push_home(world, assembly, index=0, spin=0.0):
    """How far short of its pose the part ends, and how far it then slides from wall to wall along two axes.

    It keeps its orientation, which is the step's but for a `spin` about its own axis of symmetry.
    """
    model, data, step = world.model, world.data, assembly.steps[index]
    poses = [np.eye(4), *(each.part_in_base for each in assembly.steps[:index])]
    earlier = list(zip(assembly.parts, poses, strict=False))
    mouth = min((part.mesh.moved(pose).vertices @ step.direction).min() for part, pose in earlier)
    stroke = (step.part.mesh.moved(step.part_in_base).vertices @ step.direction).max() - mouth + 1e-3
    seat = step.part_in_base @ (
        solid_of(step.part.mesh).symmetry.poses(round(2 * np.pi / spin))[1] if spin else np.eye(4)
    )
    model.opt.enableflags &= ~int(mujoco.mjtEnableBit.mjENBL_SLEEP)
    model.opt.gravity[:] = 0
    mujoco.mj_resetData(model, data)
    for number, part in enumerate(assembly.parts):
        pose = (
            [*poses, shifted(seat, -stroke * step.direction)][number]
            if number <= index + 1
            else make_pose((number, 0, 0))
        )
        data.joint(part.name).qpos = np.r_[(_ALOFT @ pose)[:3, 3], quaternion(pose)]
        dofs = model.joint(part.name).dofadr[0] + np.arange(6)
        model.dof_armature[dofs] = [0.2] * 3 + [10.0] * 3 if part is step.part else _FIXED
    kept = model.body_invweight0.copy(), model.stat.meaninertia
    mujoco.mj_setConst(model, mujoco.MjData(model))
    model.body_invweight0[:], model.stat.meaninertia = kept
    joint = data.joint(step.part.name)

    def push(seconds, sideways=(0, 0, 0)):
        for _ in range(round(seconds / 0.004)):
            ahead = ((_ALOFT @ seat)[:3, 3] - joint.qpos[:3]) @ step.direction
            along = _FORCE * np.clip(ahead / 1e-3, -1, 1) * step.direction
            joint.qfrc_applied[:3] = along + sideways - _FORCE / _SPEED * joint.qvel[:3]
            world.advance(0.004)
        return joint.qpos[:3] - (_ALOFT @ seat)[:3, 3]

    short = -push(stroke / _SPEED + 0.3) @ step.direction
    return short, [(push(0.1, 0.3 * way) - push(0.1, -0.3 * way)) @ way for way in frame_with_z(step.direction).T[:2]]
