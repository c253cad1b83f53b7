"""Universal Robots' own frames, and the factory calibration that its `ur_calibration` tool extracts."""

from pathlib import Path

import numpy as np
from msgspec.structs import replace

from cell.errors import Problem
from cell.files import readers as r
from cell.files.readers import Field
from cell.files.storage import bad_file
from cell.model.pose import Array, Pose, angle_between, invert, make_pose, rotation_from_rpy
from cell.model.robot import Chain, Joint

# The maker's DH parameters: d1, a2, a3, d4, d5, d6.
_MODELS = {
    "UR3e": (0.15185, -0.24355, -0.2132, 0.13105, 0.08535, 0.0921),
    "UR5e": (0.1625, -0.425, -0.3922, 0.1333, 0.0997, 0.0996),
    "UR10e": (0.1807, -0.6127, -0.57155, 0.17415, 0.11985, 0.11655),
}
MODEL_NAMES = "UR3e, UR5e or UR10e"
_JOINTS = ("shoulder", "upper_arm", "forearm", "wrist_1", "wrist_2", "wrist_3")
_PROBES = np.vstack([np.zeros(6), np.sin(np.arange(120.0) ** 2).reshape(-1, 6) * np.pi])
_NEAR, _ALIGNED = 0.01, 0.03  # published calibrations move the flange by at most 4 mm and 0.64 degrees
_ORIGIN = r.record({key: Field(r.quantity("number", -1e4, 1e4)) for key in ("x", "y", "z", "roll", "pitch", "yaw")})
_FIELDS = {"kinematics": Field(r.record(dict.fromkeys(_JOINTS, Field(_ORIGIN)) | {"hash": Field(r.TEXT, "", "")}))}


def identify(chain: Chain) -> tuple[str, Pose] | None:
    """The model that a URDF describes, and the controller's `base` frame in its root."""
    for name, sizes in _MODELS.items() if len(chain.joints) == 6 else ():
        model, zero = _nominal(*sizes), np.zeros(6)
        by_first_joint = chain.joints[0].joint_in_parent @ make_pose((0, 0, -sizes[0]))
        for base in (by_first_joint, chain.flange_in_base(zero) @ invert(model.flange_in_base(zero))):
            distance, turned = _apart(chain, model, base)
            if distance <= _NEAR and not turned:
                return name, base
    return None


def calibrated_chain(chain: Chain, path: Path) -> Chain:
    """Each link keeps its place on its joint, so its meshes still fit."""
    problems: list[Problem] = []
    found = r.read_file(path, _FIELDS, problems)[0]
    r.raise_any(problems)
    if not (known := identify(chain)):
        raise bad_file(path, f"this calibration needs the URDF of a {MODEL_NAMES}, with tool0 as its flange")
    rows = [list(found["kinematics"][name].values()) for name in _JOINTS]
    measured, base = _chain([make_pose(row[:3], rotation_from_rpy(row[3:])) for row in rows]), known[1]
    if (apart := _apart(chain, measured, base))[0] > _NEAR or apart[1]:
        raise bad_file(
            path,
            f"it puts the flange up to {apart[0] * 1000:.0f} mm from a {known[0]}'s{', and rotates it' * apart[1]}; "
            "a sound calibration stays within 10 mm. Extract it from this robot again",
        )
    model, zero = _nominal(*_MODELS[known[0]]), np.zeros(6)
    pairs = zip(model.link_poses(zero), chain.link_poses(zero), strict=True)
    links_in_own = [invert(base @ own) @ link for own, link in pairs]
    joints = [
        replace(joint, joint_in_parent=invert(links_in_own[index]) @ own.joint_in_parent @ links_in_own[index + 1])
        for index, (joint, own) in enumerate(zip(chain.joints, measured.joints, strict=True))
    ]
    return replace(chain, joints=joints)


def _apart(chain: Chain, other: Chain, base: Pose) -> tuple[float, bool]:
    """The flanges' greatest distance, and whether they ever point apart."""
    pairs = [(chain.flange_in_base(joints), base @ other.flange_in_base(joints)) for joints in _PROBES]
    distance = max(float(np.linalg.norm((one - two)[:3, 3])) for one, two in pairs)
    return distance, any(angle_between(*pair) > _ALIGNED for pair in pairs)


def _nominal(d1: float, a2: float, a3: float, d4: float, d5: float, d6: float) -> Chain:
    places = [(0, 0, d1), (0, 0, 0), (a2, 0, 0), (a3, 0, d4), (0, -d5, 0), (0, d6, 0)]
    rolls: Array = np.array([0, 1, 0, 0, 1, -1]) * np.pi / 2
    return _chain([make_pose(xyz, rotation_from_rpy((roll, 0, 0))) for xyz, roll in zip(places, rolls, strict=True)])


def _chain(origins: list[Pose]) -> Chain:
    return Chain([Joint("", origin, False, 0, 0, 0, 0) for origin in origins], [], np.eye(4))
