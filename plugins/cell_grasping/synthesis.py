"""A tool's grasps of a part: stored by their content, outside the part's forbidden regions, and best first."""

from collections.abc import Callable
from dataclasses import asdict

import numpy as np

from cell.files import cached_arrays
from cell.geometry import mass_of, solid_of
from cell.model import EndEffector, Grasps, Part, Pose
from cell_grasping.constraints import keeps_off


def find_grasps(part: Part, tool: EndEffector) -> Grasps:
    """Each also serves at the tool's symmetric rotations."""
    return _stored("grasps", part, tool, lambda: tool.find_grasps(part))


def fallback_grasps(part: Part, tool: EndEffector) -> Grasps:
    return _stored("fallback-grasps", part, tool, lambda: tool.fallback_grasps(part, find_grasps(part, tool)))


def low_grasps(part: Part, tool: EndEffector, part_in_world: Pose) -> Grasps:
    """For a part that lies at this pose on something level. They are quick to find, and not stored."""
    up = part_in_world[2, :3]
    return allowed_in_order(part, tool, tool.low_grasps(part, np.r_[up, -(solid_of(part.mesh).corners @ up).min()]))


def allowed_in_order(part: Part, tool: EndEffector, grasps: Grasps) -> Grasps:
    grasps = grasps[keeps_off(part, tool, grasps)]
    return grasps[np.argsort(-grasps.qualities, kind="stable")]


def _stored(kind: str, part: Part, tool: EndEffector, find: Callable[[], Grasps]) -> Grasps:
    key = [tool.method, tool.fingerprint, part.mesh.digest, mass_of(part), *part.limits]
    return Grasps(**cached_arrays(kind, key, lambda: asdict(allowed_in_order(part, tool, find()))))
