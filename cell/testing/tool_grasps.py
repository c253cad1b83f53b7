"""A tool's grasps of one part, against its own rating and the exact shapes of both."""

import numpy as np

from cell.geometry.bodies import Body
from cell.geometry.shapes import shape_mesh
from cell.geometry.solid import solid_of
from cell.interfaces.tools import RETREAT
from cell.model import Grasp, Grasps, Part, Pose, Shape, make_pose
from cell.model.end_effector import WIDTH_TOLERANCE, EndEffector
from cell.model.pose import transform_points
from cell.testing.bench import require

_EXAMINED = 40
_TOUCH = 1e-3  # how far off the part, or into it, a closed finger may be
_QUALITY = 0.1  # by how much two ratings of one grasp may differ
_STEP = 4e-3  # along the approach


def check_grasps(tool: EndEffector, part: Part) -> Grasps:
    """Returns those of `find_grasps`."""
    try:
        usual = tool.find_grasps(part)
        _check_form(tool, usual, "find_grasps")
        again = tool.find_grasps(part)
        same = all(np.array_equal(each, vars(again)[key]) for key, each in vars(usual).items())
        require(same, "find_grasps must be repeatable, so seed whatever is random")
        _check_form(tool, fallback := tool.fallback_grasps(part, usual), "fallback_grasps")
        if len(usual):
            _check_rating(tool, part, _some(usual))
        for grasps in (_some(usual), _some(fallback)):
            for index in range(len(grasps)):
                _check_fit(tool, part, grasps.one(index))
    except AssertionError as broken:
        raise AssertionError(f"{broken} (on the part '{part.name}')") from None
    return usual


def _some(grasps: Grasps) -> Grasps:
    """From the best to the worst."""
    ranks = np.linspace(0, len(grasps) - 1, min(len(grasps), _EXAMINED)).astype(int)
    return grasps[np.argsort(-grasps.qualities, kind="stable")[ranks]]


def _check_form(tool: EndEffector, grasps: Grasps, method: str) -> None:
    require(isinstance(grasps, Grasps), f"{method} must return Grasps")
    shapes, count = [getattr(each, "shape", None) for each in vars(grasps).values()], len(grasps)
    require(shapes == [(count, 4, 4), *[(count,)] * 3], f"{method} must return arrays of (n, 4, 4) and (n,): {shapes}")
    rotations = grasps.poses[:, :3, :3]
    rigid = np.isfinite(grasps.poses).all() and np.allclose(grasps.poses[:, 3], (0, 0, 0, 1))
    rigid = rigid and np.allclose(rotations @ rotations.transpose(0, 2, 1), np.eye(3), atol=1e-6)
    require(rigid and (np.linalg.det(rotations) > 0).all(), f"{method} must return rigid, right-handed poses")
    widths = np.r_[grasps.widths, grasps.openings]
    within = ((widths >= 0) & (widths <= tool.stroke + 1e-9)).all()
    require(within, f"{method} must return widths and openings within the stroke, 0 to {tool.stroke:g} m")
    rated = ((grasps.qualities > 0) & (grasps.qualities <= 1)).all()
    require(rated, f"{method} must return qualities above 0 and at most 1")


def _check_rating(tool: EndEffector, part: Part, grasps: Grasps) -> None:
    rated = tool.rate(part, grasps.poses.copy())
    require(isinstance(rated, Grasps) and len(rated) == len(grasps), "rate must return Grasps, one for each pose")
    require((rated.qualities > 0).all() and _alike(rated, grasps), "rate must agree with find_grasps")
    require(tool.holds_at(part, grasps).all(), "holds_at must be true for the grasps of find_grasps")
    for turn in tool.equal_turns[1:]:
        turned = tool.rate(part, grasps.poses @ turn)
        require(_alike(turned, rated), "equal turns must be equal: rate gives another width or quality after one")
    away = grasps.poses @ make_pose((0, 0, -tool.length - 2 * solid_of(part.mesh).radius))
    require(not tool.rate(part, away).qualities.any(), "rate must give quality 0 where the tool closes on nothing")
    require(len(tool.rate(part, grasps.poses[:0])) == 0, "rate must return no grasps for no poses")


def _alike(one: Grasps, other: Grasps) -> bool:
    widths = (np.abs(one.widths - other.widths) < WIDTH_TOLERANCE) | (one.qualities * other.qualities == 0)
    return bool((widths & (np.abs(one.qualities - other.qualities) <= _QUALITY)).all())


def _check_fit(tool: EndEffector, part: Part, grasp: Grasp) -> None:
    body, surface, pose = Body.of_mesh("", part.mesh), solid_of(part.mesh).surface, grasp.tcp_in_part

    def meet(shapes: list[Shape], at: Pose, within: float = 0.0) -> bool:
        return any(Body.of_shape("", shape).move(at).meets(body, within) for shape in shapes)

    opened = tool.mechanism.shapes(grasp.opening)
    buried = any(surface.contains(transform_points(pose, shape_mesh(s).vertices[:8])).all() for s in opened)
    way = (pose @ make_pose((0, 0, -back)) for back in np.arange(0, RETREAT + _STEP / 2, _STEP))
    require(not buried and not any(meet(opened, each) for each in way), "the open tool must not meet the part")
    loose = grasp.width + 2 * _TOUCH * np.sign(grasp.opening - grasp.width)  # less, for a grip from inside
    for number, finger in enumerate(tool.mechanism.fingers):
        touches = meet(finger.at(grasp.width), pose, _TOUCH)
        require(touches, f"the closed tool must touch the part, and finger {number} is clear of it")
        require(not meet(finger.at(loose), pose), f"the closed tool must only touch the part: finger {number} is in it")
    for number, cup in enumerate(tool.mechanism.cups):
        angles = np.arange(16) * np.pi / 8
        lip = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) * cup.diameter / 2
        cup_in_part = pose @ cup.pose
        depths = surface.cast(transform_points(cup_in_part, lip - (0, 0, cup.height)), cup_in_part[:3, 2])[0]
        sealed = (np.abs(depths - cup.height) <= cup.gap).all()
        require(sealed, f"the closed tool must touch the part, and the lip of cup {number} does not all round")
