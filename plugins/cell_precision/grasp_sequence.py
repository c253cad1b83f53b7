"""Which closing directions to use, and which grasps of each can follow one another."""

from collections.abc import Iterator
from itertools import combinations, islice, permutations

import numpy as np

from cell.model import Array, EndEffector, Grasp, Grasps, Gripper, Part, PoseCovariance, invert
from cell_parallel import box_tree, jaw_geometry, jaws_meet
from cell_precision.flat_grasps import FittedGrasp, FlatGrasps, fit_to
from cell_regrasp import APART, SIDE_BY_SIDE

_MOST_DIRECTIONS = 40
_MOST_SETS = 4
_LEAST_VOLUME = 0.5  # of the unit directions; below it, errors more than double
_MOST_TRIED = 120
_PER_APPROACH = 2
_SAME_APPROACH = np.cos(np.radians(10))


def orders(directions: Array, count: int, after: Array | None = None) -> Iterator[tuple[int, ...]]:
    """Sets of `count` directions in every order, the most nearly square to each other and to `after` first."""
    sets = np.array(list(combinations(range(min(len(directions), _MOST_DIRECTIONS)), count)), int).reshape(-1, count)
    rows = directions[sets]
    if after is not None:
        rows = np.concatenate([rows, np.broadcast_to(after, (len(sets), 1, 3))], axis=1)
    cosines = rows @ rows.mT
    scores = np.abs(np.triu(cosines, 1)).sum(axis=(1, 2)).round(2)
    best = np.argsort(scores, kind="stable")
    for chosen in sets[best[np.linalg.det(cosines[best]) > _LEAST_VOLUME**2]][:_MOST_SETS]:
        yield from permutations(chosen.tolist())


def fitting(part: Part, gripper: Gripper, grasps: Grasps, spread: PoseCovariance) -> Iterator[FittedGrasp]:
    """In the order given, but only a few from each side, so that a search soon tries another."""
    taken = np.zeros((0, 3))

    def crowded(index: int) -> bool:
        return bool((taken @ grasps.poses[index, :3, 2] > _SAME_APPROACH).sum() >= _PER_APPROACH)

    for index in islice((each for each in range(len(grasps)) if not crowded(each)), _MOST_TRIED):
        if fit := fit_to(part, gripper, grasps.one(index), spread):
            taken = np.vstack([taken, grasps.poses[index, :3, 2]])
            yield fit


def beside(
    flats: FlatGrasps, group: int, gripper: Gripper, holder: EndEffector, held: Grasp, spread: PoseCovariance
) -> Grasps:
    """The grasps of a group that stay clear of the holder's gripper, however far they have to comply."""
    grasps = flats.grasps[flats.groups == group]
    relative = invert(held.tcp_in_part) @ grasps.poses
    apart = relative[:, 2, 2] <= SIDE_BY_SIDE
    grasps, relative = grasps[apart], relative[apart]
    leeway = float(spread.bound(grasps.poses[:, :3, 3], flats.directions[group]).max(initial=0))
    jaws, tree = jaw_geometry(gripper), box_tree(holder.swept(held.width, held.opening).triangles)
    openings = np.minimum(grasps.widths + 2 * leeway + 6e-3, gripper.stroke) + 2 * leeway
    widths = np.maximum(grasps.widths - 2 * leeway, 0)
    return grasps[~jaws_meet(tree, jaws._replace(radius=jaws.radius + leeway), relative, widths, openings, APART)]
