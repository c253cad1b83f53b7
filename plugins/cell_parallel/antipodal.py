"""Parallel-jaw grasps of any mesh: pairs of points on opposed facets, and rotations about each pair."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial, reduce
from operator import add

import numpy as np
from msgspec.structs import replace

from cell.geometry import Solid, mass_of, shape_mesh, solid_of
from cell.interfaces import GAPS, LEAST_GAP
from cell.model import Array, Grasps, Gripper, Part, Shape, unit
from cell_motion import njit
from cell_parallel.box_queries import BoxTree, box_tree, tree_of
from cell_parallel.cover import Cover
from cell_parallel.facets import Contacts, find_contacts, find_facets
from cell_parallel.jaws import close_on, jaw_geometry, pads_can_close, spare_height

_PAIRS = 220
_ENOUGH = 600
_THREADS = 2
_SPACING = 3e-3
_TURNS = 16
FROM_TIP = (4.5e-3, 1.5e-3, 0.5e-3)  # where a contact lies if the middle of the pad cannot get to it
_THINNEST = 0.3e-3
LOAD = 1.5 * 9.81  # its weight, and room to accelerate
_SURE_FOOTING = 6e-3


def compile_kernels(gripper: Gripper, bulk: Cover | None = None) -> None:
    """Or load them, which otherwise happens during the first part."""
    cube = Shape("box", np.full(3, gripper.stroke / 8), np.eye(4))
    plan_grasps(Part("", shape_mesh(cube)), gripper, bulk)


def on_part(gripper: Gripper, part: Part) -> Gripper:
    """With the friction that its pads have on that part."""
    return replace(gripper, friction=part.friction_with(gripper.friction))


def plan_grasps(part: Part, gripper: Gripper, bulk: Cover | None = None) -> Grasps:
    """`bulk` is the true shape, where that is more than the `gripper`'s measures say."""
    gripper = on_part(gripper, part)
    solid, hand, weight = solid_of(part.mesh), jaw_geometry(gripper), LOAD * mass_of(part)
    with ThreadPoolExecutor(_THREADS) as pool:
        growing = pool.submit(box_tree, part.mesh.triangles)
        pool.submit(lambda: solid.rests)
        contacts = find_contacts(solid.surface, find_facets(solid.surface), gripper.finger_length)
        middles, axes, widths, room = _opposed(solid, contacts, gripper)

        # Friction over the pads must hold the weight's torque, in any orientation of the part.
        levers = np.linalg.norm(np.cross(solid.center_of_mass - middles, axes), axis=1)
        most_torque = gripper.friction * gripper.force * np.hypot(gripper.finger_width, gripper.pad_length) / 2
        frames, tree = frames_about(solid, middles, axes), growing.result()
        order = np.argsort(levers / (2 * solid.radius) - np.minimum(room / _SURE_FOOTING, 1), kind="stable")
        order = order[weight * levers[order] < most_torque]
        order = order[pads_can_close(tree, hand, frames[order][:, :, [1, 2, 0, 3]].copy(), widths[order], FROM_TIP[1])]

        # Where few pairs have room for the gripper, more are tried between them.
        fine = spread_pairs(middles, axes, widths, order, solid.radius, 2 * _PAIRS)
        coarse = spread_pairs(middles, axes, widths, fine, solid.radius, _PAIRS)
        turn = partial(_turn_about, solid, gripper, bulk, tree, mass_of(part), frames, widths)
        grasps = reduce(add, pool.map(turn, np.array_split(coarse, 2 * _THREADS)))
        if len(grasps) < _ENOUGH:
            grasps = reduce(add, pool.map(turn, np.array_split(np.setdiff1d(fine, coarse), 2 * _THREADS)), grasps)
    return grasps


def rate_grasps(part: Part, gripper: Gripper, poses: Array, bulk: Cover | None = None) -> Grasps:
    """Each is centred between the fingers as they close."""
    gripper = on_part(gripper, part)
    solid, closing, half = solid_of(part.mesh), poses[:, :3, 0], gripper.stroke / 2
    along = np.array([0.0, *(gripper.pad_length / 2 - each for each in FROM_TIP)])[:, None, None]
    pads = poses[:, :3, 3] + along * poses[:, :3, 2]  # a fingertip grasp has no material at the TCP
    one, other = (solid.surface.cast(pads + s * half * closing, -s * closing)[0].min(axis=0) for s in (1, -1))
    met = np.flatnonzero(one + other < gripper.stroke)
    centred = poses[met].copy()
    centred[:, :3, 3] += (other[met] - one[met])[:, None] / 2 * closing[met]
    # Rays give single precision, for which the kernel would be compiled anew.
    widths, wanted = gripper.stroke - (one + other)[met].astype(float), np.ones((len(met), 1), bool)
    closed = close_on(tree_of(part.mesh), jaw_geometry(gripper), centred, widths, np.zeros(1), wanted)
    closed = without_clashes(tree_of(part.mesh), gripper, bulk, centred, np.zeros(1), closed)[:, 0]
    centred[:, :3, 3] += closed[:, 2:3] * closing[met]
    found, fits = Grasps(poses.copy(), *np.zeros((3, len(poses)))), closed[:, 0] > 0
    met, centred, closed = met[fits], centred[fits], closed[fits]
    found.poses[met], found.widths[met], found.openings[met] = centred, closed[:, 0], closed[:, 1]
    found.qualities[met] = qualities_of(solid, gripper, LOAD * mass_of(part), centred, closed)
    return found


def _turn_about(
    solid: Solid,
    gripper: Gripper,
    bulk: Cover | None,
    tree: BoxTree,
    mass: float,
    frames: Array,
    widths: Array,
    pairs: Array,
) -> Grasps:
    hand = jaw_geometry(gripper)
    poses, widths = (frames[pairs, None] @ turns_about_x()).reshape(-1, 4, 4), np.repeat(widths[pairs], _TURNS)
    backs = np.array([0.0, *(hand.tip - each for each in FROM_TIP if hand.tip > each)])
    wanted = _clears_more(solid, gripper, bulk, poses, widths, backs)
    if not bulk:
        return closed_grasps(solid, gripper, mass, poses, backs, close_on(tree, hand, poses, widths, backs, wanted))
    # The pads may fit where the bulk does not, so every back is tried before the needless ones are dropped.
    closed = close_on(tree, hand, poses, widths, backs, np.ones_like(wanted))
    closed = without_clashes(tree, gripper, bulk, poses, backs, closed)
    closed[~wanted & (np.cumsum(closed[..., 0] > 0, axis=1) > 1)] = 0
    return closed_grasps(solid, gripper, mass, poses, backs, closed)


def without_clashes(
    tree: BoxTree, gripper: Gripper, bulk: Cover | None, poses: Array, backs: Array, closed: Array
) -> Array:
    """What `close_on` gave, with the openings that the `bulk` has room for, and no fit where it has none."""
    if bulk:
        index, step = np.nonzero(closed[..., 0])
        placed, fitted = poses[index], closed[index, step]
        placed[:, :3, 3] += fitted[:, 2:3] * placed[:, :3, 0] - backs[step, None] * placed[:, :3, 2]
        closed[index, step, 1] = np.minimum(
            fitted[:, 1], bulk.external_openings(tree, placed, fitted[:, 0], gripper.stroke)
        )
        closed[np.isnan(closed[..., 1])] = 0
    return closed


def closed_grasps(solid: Solid, gripper: Gripper, mass: float, poses: Array, backs: Array, closed: Array) -> Grasps:
    """Those that hold, of what `close_on` gave for these `poses` and `backs`."""
    index, step = np.nonzero(closed[..., 0])
    poses, closed = poses[index], closed[index, step]
    poses[:, :3, 3] += closed[:, 2:3] * poses[:, :3, 0] - backs[step, None] * poses[:, :3, 2]
    qualities = qualities_of(solid, gripper, LOAD * mass, poses, closed)
    return Grasps(poses, closed[:, 0], closed[:, 1], qualities)[qualities > 0]


def _opposed(solid: Solid, contacts: Contacts, gripper: Gripper) -> tuple[Array, Array, Array, Array]:
    """The middle, closing axis, width and room of each contact whose far side lies within the friction cone."""
    surface, points, normals = solid.surface, contacts.points, contacts.normals
    # The far contact is found both through the material and from outside, as across a tube.
    through, inner = surface.cast(points - 1e-4 * normals, -normals)
    back, outer = surface.cast(points - gripper.stroke * normals, normals)
    widths, far = np.r_[through + 1e-4, gripper.stroke - back], np.r_[inner, np.where(outer == inner, -1, outer)]
    points, normals, room = (np.concatenate([each, each]) for each in (points, normals, contacts.room))
    # Half the cone is kept in reserve, for friction is only ever estimated.
    facing = -(surface.normals[far] * normals).sum(axis=1) > np.cos(np.arctan(gripper.friction) / 2)
    keep = (far >= 0) & facing & (widths > _THINNEST) & (widths < gripper.stroke - 2 * LEAST_GAP)
    widths = widths.astype(float)  # rays give float32, for which the kernels would be compiled again
    return points[keep] - normals[keep] * widths[keep, None] / 2, normals[keep], widths[keep], room[keep]


def spread_pairs(middles: Array, axes: Array, widths: Array, order: Array, size: float, most: int) -> Array:
    """The near-neighbour filter: of pairs within a radius, the earliest. The radius grows until few enough remain."""
    directions = (axes[:, :, None] * axes[:, None]).reshape(-1, 9)[:, [0, 4, 8, 1, 2, 5]] * (1, 1, 1, 1.4, 1.4, 1.4)
    features, radius = np.column_stack([middles, size * directions, widths])[order], min(_SPACING, size / 5)
    while len(kept := _apart(features, radius, most)) > most:
        radius *= max((len(order) / kept[-1]) ** 0.16, 1.1)  # the sooner it was full, the more
    return order[kept]


@njit(cache=True, fastmath=True)
def _apart(features: Array, radius: float, most: int) -> Array:
    kept, count = np.empty(most + 1, np.int64), 0
    for row in range(len(features)):
        for other in range(count):
            total = 0.0
            for column in range(10):
                total += (features[row, column] - features[kept[other], column]) ** 2
            if total < radius * radius:
                break
        else:
            kept[count], count = row, count + 1
            if count > most:
                break
    return kept[:count]


def frames_about(solid: Solid, middles: Array, axes: Array) -> Array:
    """Poses whose x is the axis. Their z is square to a placement, so that rotations of it come straight down."""
    rests = sorted(solid.firm_rests, key=lambda rest: -rest.stability)
    ups = np.vstack([*(rest.up for rest in rests), np.eye(3)])
    slant = np.abs(axes @ ups.T).round(1) + 0.5 * (np.arange(len(ups)) >= len(rests))
    y = unit(np.cross(ups[slant.argmin(axis=1)], axes))
    frames = np.tile(np.eye(4), (len(axes), 1, 1))
    frames[:, :3] = np.stack([axes, y, np.cross(axes, y), middles], axis=2)
    return frames


def turns_about_x() -> Array:
    angles, turns = np.arange(_TURNS) * 2 * np.pi / _TURNS, np.tile(np.eye(4), (_TURNS, 1, 1))
    turns[:, 1, 1] = turns[:, 2, 2] = np.cos(angles)
    turns[:, 2, 1], turns[:, 1, 2] = np.sin(angles), -np.sin(angles)
    return turns


def _clears_more(
    solid: Solid, gripper: Gripper, bulk: Cover | None, poses: Array, widths: Array, backs: Array
) -> Array:
    """Whether retracting the gripper lifts it off a table that it touched before: low parts need the fingertips."""
    tables = [rest.part_in_table for rest in solid.firm_rests]
    planes = np.array([(table @ turn)[2] for table in tables for turn in solid.symmetry.poses()])
    planes = planes[:: len(planes) // 100 + 1]
    openings = np.minimum(widths + 2 * GAPS[0], gripper.stroke)
    spare = (
        bulk.spare_height(poses, openings, planes)
        if bulk
        else spare_height(jaw_geometry(gripper), poses, openings, planes)
    )
    clear = np.array([spare - back * (poses[:, :, 2] @ planes.T) > 0 for back in backs])
    return np.column_stack([np.ones(len(poses), bool), *(clear[1:] & ~clear[:-1]).any(axis=2)])


def qualities_of(solid: Solid, gripper: Gripper, weight: float, poses: Array, closed: Array) -> Array:
    """From 0 to 1: the margins against slip and against error in the part's pose. 0 is a grasp that would not hold."""
    widths, low, high = closed[:, 0], closed[:, 3:5], closed[:, 5:]
    patch, pad = high - low, np.array([gripper.finger_width, gripper.pad_length])
    grip = 2 * gripper.friction * gripper.force
    center = np.einsum("ni,nij->nj", solid.center_of_mass - poses[:, :3, 3], poses[:, :3, :3])
    lever = np.linalg.norm(center[:, 1:] - (low + high) / 2, axis=1)
    twist = grip * np.linalg.norm(patch, axis=1) / 4
    pry = gripper.force * patch.min(axis=1) + grip * widths / 2
    slip = 1 - np.hypot(weight / grip, weight * lever / np.maximum(np.minimum(twist, pry), 1e-12))
    footing = np.minimum(pad / 2 - low, high + pad / 2).min(axis=1)  # how far the TCP can be off and still bear
    cover = np.sqrt(np.clip(patch / pad, 0, 1).prod(axis=1))
    quality = 0.4 * slip + 0.35 * np.minimum(footing / _SURE_FOOTING, 1) + 0.25 * cover
    bears = (patch.min(axis=1) > min(1e-3, solid.radius / 5)) & (patch.max(axis=1) > min(3e-3, solid.radius / 2))
    return np.where(bears & (slip > 0.2), quality, 0.0)
