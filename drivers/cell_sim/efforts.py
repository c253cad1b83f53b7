"""The greatest torque or force of each simulated joint, which many URDFs leave out."""

import numpy as np

from cell.model import Arm

_PUSH = 150.0  # N at the TCP, about what a small industrial arm holds
_ACCELERATION = 20.0
_SHORTEST_LEVER = 0.1
_PLAUSIBLE = 10.0


def joint_efforts(arm: Arm) -> list[float]:
    """As stated, unless that is missing or a placeholder: ten times less or a hundred times more than the estimate."""
    chain, efforts = arm.chain, []
    tool = (chain.flange_in_last @ arm.gripper.tcp_in_flange)[:3, 3]
    lengths = [*(np.linalg.norm(joint.joint_in_parent[:3, 3]) for joint in chain.joints[1:]), np.linalg.norm(tool)]
    for index, joint in enumerate(chain.joints):
        levers = np.cumsum(lengths[index:])
        masses = np.array([link.mass for link in chain.links[index + 1 :]])
        masses[-1] += arm.gripper.mass
        if joint.slides:
            estimate = _PUSH + _ACCELERATION * masses.sum()
        else:
            middles = levers - np.array(lengths[index:]) / 2
            estimate = _PUSH * max(levers[-1], _SHORTEST_LEVER) + _ACCELERATION * masses @ middles**2
        plausible = estimate / _PLAUSIBLE <= joint.effort <= estimate * _PLAUSIBLE**2
        efforts.append(joint.effort if plausible else float(estimate))
    return efforts
