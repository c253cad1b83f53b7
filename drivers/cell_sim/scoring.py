"""Judging a run by the simulator's truth. Equal poses of a symmetric part count as equal."""

import mujoco
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.transform import Rotation

from cell.geometry import Fit, solid_of
from cell.interfaces import Layout, Verdict
from cell.model import (
    FINE_SHIFT,
    FINE_TURN,
    FIRST_TOOL,
    Array,
    Assembly,
    Belief,
    Mesh,
    Part,
    Place,
    Pose,
    PoseCovariance,
    Postcondition,
    Step,
    angle_between,
    invert,
    rotation_about,
    transform_points,
    turn_about,
)
from cell_sim.fit_walls import guided_points
from cell_sim.mates import least_clearance
from cell_sim.specimens import as_supplied
from cell_sim.tools import cup_names, finger_names
from cell_sim.truth import Truth

DEPTH_TOLERANCE = 1e-3
POSITION_TOLERANCE = 2e-3  # for a part that is in no assembly
ANGLE_TOLERANCE = np.radians(2)
CLEARANCE = 5e-3
GRASP_SHIFT, GRASP_TURN = 5e-3, np.radians(5)  # a quarter of a pad
_MOST_SHAPE_ERROR, _EXACT = 0.25, 1e-6  # of the clearance; and what is only rounding
_TOUCHING = 5e-6
_LARGEST_CLEARANCE = 5e-3  # allowed where nothing confines the part


def judge(world: Truth, beliefs: dict[str, Belief], promises: dict[str, Postcondition]) -> Verdict:
    """Every assembly of the run must be complete, every promise kept, and every other part where it is believed.

    In a run with an `output`, the ledger judges the products instead.
    """
    reasons, errors = judge_parts(world, beliefs, promises)
    parts = _present(world.layout)
    truth = {part.name: world.body_in_world(part.name) for part in parts}
    wanted = [] if world.layout.output else world.layout.assemblies
    for assembly in (each for each in wanted if all(part.name in truth for part in each.parts)):
        free = {beliefs[name].part.mesh.digest for name, each in promises.items() if each.any_turn and name in beliefs}
        for name, (sideways, depth, at_walls, clearance) in _seating(assembly, parts, truth, free).items():
            errors[name] |= {"sideways": sideways, "depth": depth, "play": clearance, "force": world.forces.peak(name)}
            errors[name]["sideways_at_walls"] = at_walls
            reasons += _unseated(name, sideways, depth, at_walls, clearance)
    if names := {part.name for each in wanted for part in each.parts}:
        reasons += _grippers_in_the_way(world, names & truth.keys())
    return Verdict(not reasons, reasons, errors, list(world.collisions.found), _too_coarse(world))


def product_faults(world: Truth, assembly: Assembly, parts: list[Part]) -> list[str]:
    """Of the one product that these parts should make up."""
    if missing := [step.part.name for step in assembly.steps if not _copies(step.part, parts)]:
        return [f"'{name}' is missing" for name in missing]
    truth = {part.name: world.body_in_world(part.name) for part in parts}
    faults = [
        each for name, found in _seating(assembly, parts, truth, set()).items() for each in _unseated(name, *found)
    ]
    return faults + _wrong_parts(world.layout, set(truth))


def _unseated(name: str, sideways: float, depth: float, at_walls: float, clearance: float) -> list[str]:
    if sideways <= clearance and depth <= DEPTH_TOLERANCE:
        return []
    off = f"{sideways * 1000:.2f} mm sideways (clearance {clearance * 1000:.2f} mm), {depth * 1000:.1f} mm in depth"
    leans = at_walls <= clearance and depth <= DEPTH_TOLERANCE
    return [f"'{name}' is not seated: {off}" + "; it is in its opening, but askew" * leans]


def judge_parts(
    world: Truth, beliefs: dict[str, Belief], promises: dict[str, Postcondition]
) -> tuple[list[str], dict[str, dict[str, float]]]:
    """What is wrong with these beliefs and promises, and their errors by part."""
    mujoco.mj_forward(world.model, world.data)
    parts = _present(world.layout)
    truth = {part.name: world.body_in_world(part.name) for part in parts}
    bodies, reasons = _match(beliefs, world.layout.all_parts, truth)
    wanted = {part.name for each in world.layout.assemblies for part in each.parts if not world.layout.output}
    reasons += _wrong_parts(world.layout, wanted | {*bodies.values()})
    errors: dict[str, dict[str, float]] = {part.name: {} for part in parts}
    members = {part.mesh.digest for assembly in world.layout.assemblies for part in assembly.parts}
    # A part that was forgotten must still be where it was promised to be.
    judged = {part.name: part for part in parts if part.name in promises and part.name not in beliefs}
    for name, part in (judged | {name: beliefs[name].part for name in bodies}).items():
        promise, found = promises.get(name), errors.setdefault(name, {})
        poses = [truth[each] for each in ([bodies[name]] if name in bodies else _copies(part, parts))]
        if belief := beliefs.get(name):
            position, angle = pose_error(part, poses[0], belief.part_in_world)
            found |= {"position": position, "angle": angle}
            if promise and promise.grasp is not None:
                reasons += _off_grasp(world, belief, bodies[name], promise.grasp, found)
            elif promise and promise.spread:
                reasons += _beyond_claim(part, poses[0], belief.part_in_world, promise.spread)
            elif part.mesh.digest not in members and (position > POSITION_TOLERANCE or angle > ANGLE_TOLERANCE):
                off = f"{position * 1000:.1f} mm and {np.degrees(angle):.1f} degrees"
                reasons.append(f"'{name}' is {off} from where it is believed to be")
        if promise and promise.area:
            misses = [_off_area(world.config.places[promise.area], part, pose) for pose in poses]
            reasons += misses[0] if all(misses) else []
        elif promise and not promise.spread and promise.grasp is None and not promise.any_turn:
            position, angle = min(_off_goal(world, part, pose, promise) for pose in poses)
            found |= {"goal_position": position, "goal_angle": angle}
            if position > POSITION_TOLERANCE or angle > ANGLE_TOLERANCE:
                off = f"{position * 1000:.1f} mm and {np.degrees(angle):.1f} degrees"
                reasons.append(f"'{name}' is {off} from its goal")
    return reasons, errors


def _present(layout: Layout) -> list[Part]:
    """With their stated meshes."""
    return [part for part in layout.all_parts if as_supplied(part, layout)]


def _wrong_parts(layout: Layout, names: set[str]) -> list[str]:
    reasons = []
    for part in (each for each in layout.all_parts if each.name in names):
        if (actual := as_supplied(part, layout)) is None:
            reasons.append(f"'{part.name}' is missing")
        elif actual is not part and (off := _deviation(part.mesh, actual.mesh)) > part.tolerance:
            reasons.append(f"'{part.name}' is a wrong part, {off * 1000:.1f} mm off its mesh")
    return reasons


def _deviation(stated: Mesh, actual: Mesh) -> float:
    """In its overall sizes, or anywhere on its surface."""
    sizes = np.abs(np.ptp(stated.vertices, axis=0) - np.ptp(actual.vertices, axis=0))
    one, other = solid_of(stated).surface, solid_of(actual).surface
    return float(max(sizes.max(), *(a.distance(b.sample(2000)[0]).max() for a, b in ((one, other), (other, one)))))


def _too_coarse(world: Truth) -> str:
    """A fit between shapes that are off by much of its clearance says nothing of the real parts."""
    for assembly in world.layout.assemblies:
        for part in assembly.parts:
            clearance = least_clearance(part, [assembly])
            if (error := world.shape_errors.get(part.name, 0.0)) > max(_MOST_SHAPE_ERROR * clearance, _EXACT):
                off = f"{error * 1000:.3f} mm off its mesh where it mates"
                return f"the shape of '{part.name}' is {off}, over a quarter of the {clearance * 1000:.3f} mm clearance"
    return ""


def _match(beliefs: dict[str, Belief], parts: list[Part], truth: dict[str, Pose]) -> tuple[dict[str, str], list[str]]:
    """The body that each instance stands for, and reasons for instances that have none.

    The controller numbers copies as it finds them, so names do not tell. No body counts twice.
    """
    bodies, reasons = dict[str, str](), list[str]()
    for digest, part in {part.mesh.digest: part for part in parts}.items():
        names, copies = [name for name, e in beliefs.items() if e.part.mesh.digest == digest], _copies(part, parts)
        copies = [name for name in copies if name in truth]
        if names:
            costs = [[pose_error(part, truth[e], beliefs[name].part_in_world)[0] for e in copies] for name in names]
            bodies |= {names[row]: copies[column] for row, column in zip(*linear_sum_assignment(costs), strict=True)}
            reasons += [f"'{name}' is believed to exist, and does not" for name in names if name not in bodies]
    return bodies, reasons


def pose_error(part: Part, true_pose: Pose, believed: Pose) -> tuple[float, float]:
    """How far the part's centre is off, and by what angle."""
    return solid_of(part.mesh).symmetry.difference(true_pose, believed)


def _off_grasp(world: Truth, belief: Belief, body: str, grasp: Pose, errors: dict[str, float]) -> list[str]:
    name, hand = belief.part.name, world.body_in_world(f"{belief.holder}/hand") if belief.holder else None
    if hand is None or set(world.touching(body)) != set(
        finger_names(world.config.arms[belief.holder or ""], FIRST_TOOL)
    ):
        return [f"'{name}' is not in one gripper's fingers alone"]
    true_pose = world.body_in_world(body)
    found = invert(solid_of(belief.part.mesh).symmetry.nearest(true_pose, hand @ invert(grasp))) @ hand
    shift, turn = float(np.linalg.norm((found - grasp)[:3, 3])), angle_between(found, grasp)
    errors |= {"grasp_position": shift, "grasp_angle": turn}
    off = f"{shift * 1000:.1f} mm and {np.degrees(turn):.1f} degrees"
    return [f"'{name}' is held {off} from its taught grasp"] * bool(shift > GRASP_SHIFT or turn > GRASP_TURN)


def _beyond_claim(part: Part, true_pose: Pose, believed: Pose, spread: PoseCovariance) -> list[str]:
    """Directions called fixed must hold together to 0.2 mm and 0.2 degrees, and the others to their stated bounds."""
    error = invert(believed) @ solid_of(part.mesh).symmetry.nearest(true_pose, believed)
    shift, turn = (
        transform_points(error, spread.center) - spread.center,
        Rotation.from_matrix(error[:3, :3]).as_rotvec(),
    )
    for vector, (axes, bounds), fine in ((shift, spread.shifts(), FINE_SHIFT), (turn, spread.turns(), FINE_TURN)):
        along, fixed = np.abs(axes @ vector), bounds <= fine
        if np.linalg.norm(along[fixed]) > fine or (along > bounds)[~fixed].any():
            off = f"{np.linalg.norm(shift) * 1000:.2f} mm and {np.degrees(np.linalg.norm(turn)):.2f} degrees"
            return [f"'{part.name}' is {off} from where it is believed to be, which is more than was stated"]
    return []


def _off_goal(world: Truth, part: Part, true_pose: Pose, promise: Postcondition) -> tuple[float, float]:
    """For a face: how far the part is above an area, and its tilt from that face."""
    if promise.part_in_world is not None:
        return pose_error(part, true_pose, promise.part_in_world)
    solid, areas = solid_of(part.mesh), [each for each in world.config.places.values() if each.kind == "area"]
    poses = [invert(area.place_in_world) @ true_pose for area in areas]
    heights = [abs(float(transform_points(pose, solid.corners)[:, 2].min())) for pose in poses]
    return min(heights), solid.nearest_rest(poses[np.argmin(heights)], promise.face)[1]


def _off_area(area: Place, part: Part, true_pose: Pose) -> list[str]:
    solid, pose = solid_of(part.mesh), invert(area.place_in_world) @ true_pose
    within = (np.abs(transform_points(pose, solid.center_of_mass)[:2]) <= area.size / 2).all()
    resting = abs(transform_points(pose, solid.corners)[:, 2].min()) <= POSITION_TOLERANCE
    return [] if within and resting else [f"'{part.name}' does not stand on '{area.name}'"]


def _copies(part: Part, parts: list[Part]) -> list[str]:
    """The controller cannot tell parts of one mesh apart."""
    return [other.name for other in parts if other.mesh.digest == part.mesh.digest]


def _seating(
    assembly: Assembly, parts: list[Part], truth: dict[str, Pose], free: set[str]
) -> dict[str, tuple[float, ...]]:
    """By part: its `_offsets` and its clearance. One view of the base serves all.

    The meshes in `free` may have any rotation about their insertion axis.
    """
    guides = {step.part.name: guided_points(assembly, step) for step in assembly.steps}
    symmetry = solid_of(assembly.base.mesh).symmetry
    clearances = [_clearance(assembly, index) for index in range(len(assembly.steps))]
    options = []
    for copy in _copies(assembly.base, parts):
        for turn in symmetry.poses(turns=720):
            base_in_world = truth[copy] @ turn
            found = {}
            for step, clearance in zip(assembly.steps, clearances, strict=True):
                poses = [invert(base_in_world) @ truth[each] for each in _copies(step.part, parts)]
                tries = [_offsets(step, e, *guides[step.part.name], step.part.mesh.digest in free) for e in poses]
                found[step.part.name] = (*min(tries, key=lambda each: sum(each[:2])), clearance)
            options.append(found)
    return min(options, key=lambda found: max(max(s / p, d / DEPTH_TOLERANCE) for s, d, _, p in found.values()))


def _offsets(step: Step, part_in_base: Pose, guided: Array, on_axis: Array, any_turn: bool) -> tuple[float, ...]:
    """The furthest that any point of the part is off sideways, how far its centre is off in depth, and the first
    again for the `guided` points alone. That one decides nothing.
    """
    solid, axis = solid_of(step.part.mesh), step.direction @ step.part_in_base[:3, :3]
    nearest = solid.symmetry.nearest(part_in_base, step.part_in_base)
    if any_turn:
        *vector, scalar = Rotation.from_matrix(step.part_in_base[:3, :3].T @ nearest[:3, :3]).as_quat()
        nearest = nearest @ turn_about(on_axis, rotation_about(axis, -2 * np.arctan2(axis @ vector, scalar)))
    moved = transform_points(nearest - step.part_in_base, np.vstack([solid.center_of_mass, solid.corners, guided]))
    along = moved @ step.direction
    aside = np.linalg.norm(moved - np.outer(along, step.direction), axis=1)
    return float(aside.max()), float(abs(along[0])), float(aside[-len(guided) :].max())


def _clearance(assembly: Assembly, index: int) -> float:
    """How far the seated part can slide from wall to wall, in its tightest direction.

    A part that sits in a loose part also shares that one's clearance.
    """
    step = assembly.steps[index]
    earlier = [(assembly.base, np.eye(4), -1)]
    earlier += [(each.part, each.part_in_base, number) for number, each in enumerate(assembly.steps[:index])]
    clearances = []
    for other, other_in_base, number in earlier:
        fit = Fit(step.part.mesh, other.mesh, invert(other_in_base) @ step.part_in_base)
        if np.isfinite(clearance := fit.play(step.direction @ other_in_base[:3, :3])):
            if step.nominal or clearance < _TOUCHING:  # meshes that touch do not show it
                clearance = max(clearance, min(step.clearance, _LARGEST_CLEARANCE))
            clearances.append(clearance + (_clearance(assembly, number) if number >= 0 else 0.0))
    if step.nominal and not clearances:  # between the walls of two parts
        return step.clearance
    return max(min(clearances), 1e-6) if clearances else _LARGEST_CLEARANCE


def _grippers_in_the_way(world: Truth, parts: set[str]) -> list[str]:
    model, data, reasons = world.model, world.data, []

    def geoms(*bodies: str) -> list[int]:
        return [int(geom) for name in bodies for geom in np.flatnonzero(model.geom_bodyid == model.body(name).id)]

    for name, arm in world.config.arms.items():
        fingers = [finger_names(arm, tool) for tool in arm.tools]
        if any(data.actuator(each[0]).ctrl[0] <= 0 for each in fingers if each):
            reasons.append(f"the gripper of arm '{name}' is closed")
        bodies = [f"{name}/hand", *(f"{name}/tool-{tool}" for tool in list(arm.tools)[1:])]
        bodies += [body for tool in arm.tools for body in (*finger_names(arm, tool), *cup_names(arm, tool))]
        pairs = [(a, b) for a in geoms(*bodies) for b in geoms(*parts)]
        if any(mujoco.mj_geomDistance(model, data, a, b, 2 * CLEARANCE, None) < CLEARANCE for a, b in pairs):
            reasons.append(f"the gripper of arm '{name}' is not clear of the assembly")
    return reasons
