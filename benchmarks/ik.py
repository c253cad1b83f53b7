"""Batched IK for all of a UR3e's branches, beside EAIK's on one thread."""

import common

import numpy as np

from cell_motion.ik.kinematics import Kinematics

POSES = 20_000


def main():
    arm = common.default_cell().arms["left"]
    kinematics = Kinematics(arm)
    poses = np.array([arm.tcp_in_world(each) for each in np.random.default_rng(0).uniform(-np.pi, np.pi, (POSES, 6))])
    turned = poses.copy()  # EAIK's tool is aligned with the world when the joints are at zero
    turned[:, :3, :3] = poses[:, :3, :3] @ kinematics._tool_at_zero[:3, :3].T
    ours = min(common.timed(kinematics.branches, poses)[0] for _ in range(5))
    theirs = min(common.timed(kinematics._closed_form.IK_batched, turned, 1)[0] for _ in range(5))
    exact = sum((~np.asarray(each.is_LS)).sum() for each in kinematics._closed_form.IK_batched(turned, 1))
    print(
        f"a pose takes {ours / POSES * 1e6:.2f} us, and EAIK {theirs / POSES * 1e6:.2f} us: {theirs / ours:.1f} times"
    )
    print(f"{np.isfinite(kinematics.branches(poses)[..., 0]).sum()} solutions, and EAIK {exact} exact ones")


if __name__ == "__main__":
    main()
