"""Where a part comes to rest in the base, and from which side it came."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import least_squares
from scipy.sparse import block_diag, hstack
from scipy.spatial.transform import Rotation

from cell import TaskFailure
from cell.geometry import solid_of
from cell.model import Array, Part, Pose, angle_between, invert, make_pose, transform_points, unit
from cell_teaching.assembly.marker_tracker import Sighting, projected

_FEWEST = 5  # frames at rest
_MOST_FITTED = 60
_SLACK = 0.5e-3  # how far a part at rest may be from its mean, beyond the noise
_MOST_NOISE = 2.5e-3
_DRIFT = 0.3e-3
_GAP = 3  # frames in a row that end a rest; fewer are outliers
_CLEARLY = 3.0  # times the error, by which a mirrored pose is ruled out in one frame
_APPROACH = 3e-3, 0.03


@dataclass(frozen=True)
class Rest:
    """`scatter` has a row for each frame at rest: its shift of the part's middle, and its rotation, from the mean."""

    part_in_base: Pose
    frames: list[int]
    scatter: Array
    direction: Array | None
    pixels: float

    @property
    def spread(self) -> tuple[float, float]:
        shift, turn = (float(np.sqrt((half**2).sum(axis=1).mean())) for half in np.split(self.scatter, 2, axis=1))
        return shift, turn


def find_rest(part: Part, base: str, pairs: dict[int, tuple[Sighting, Sighting]], matrix: Array) -> Rest:
    """`pairs` are the sightings of the base and the part, in the frames that show both."""
    solid, numbers = solid_of(part.mesh), list(pairs)
    if len(pairs) < _FEWEST:
        seen = f"in only {len(pairs)} frames, and {_FEWEST} are needed"
        raise TaskFailure(f"'{part.name}' and '{base}' are seen together {seen}; show a marker of each at the end")
    options = [_options(*pair) for pair in pairs.values()]
    last = _consensus(options[-3 * _FEWEST :], solid.center_of_mass, solid.radius)
    chosen = [min(each, key=lambda option: angle_between(option[1], last)) for each in options]
    offsets = np.array([_offset(pose, last, solid.center_of_mass) for _, pose in chosen])
    still = _still_at_the_end(offsets * np.repeat([1, solid.radius / 2], 3))
    if len(still) < _FEWEST:
        _check_scale(part.name, base, list(pairs.values())[-_FEWEST:], offsets[-_FEWEST:, :3])
        moved = np.linalg.norm(np.ptp(offsets[-2 * _FEWEST :, :3], axis=0)) * 1000
        how = (
            f"it moves by {moved:.1f} mm in the last frames that show both. Hold them together for a second at the end"
        )
        raise TaskFailure(f"'{part.name}' is never at rest in '{base}': {how}")
    some = still[:: len(still) // _MOST_FITTED + 1]
    middle = _moved(last, np.median(offsets[still], axis=0), solid.center_of_mass)
    pose, pixels = _adjusted(
        [pairs[numbers[each]] for each in some], [chosen[each][0] for each in some], middle, matrix
    )
    offsets = np.array([_offset(each, pose, solid.center_of_mass) for _, each in chosen])
    direction = _approach(offsets[: still[0], :3])
    return Rest(pose, [numbers[each] for each in still], offsets[still], direction, pixels)


def _options(base: Sighting, part: Sighting) -> list[tuple[Pose, Pose]]:
    """The base in the camera and the part in the base, for each pairing of poses that the frame leaves open."""
    both = [
        [pose for pose, error in zip(each.poses, each.errors, strict=True) if error < _CLEARLY * each.errors[0] + 0.05]
        for each in (base, part)
    ]
    return [(one, invert(one) @ other) for one, other in product(*both)]


def _consensus(options: list[list[tuple[Pose, Pose]]], center: Array, radius: float) -> Pose:
    """A wrong flip changes as the parts turn before the camera, and fits worse. The true pose does neither."""

    def discord(pose: Pose) -> float:
        weights = np.repeat([1, radius], 3)
        return sum(
            min(
                min(float(np.linalg.norm(_offset(other, pose, center) * weights)), 5e-3) + 1e-3 * bool(rank)
                for rank, (_, other) in enumerate(each)
            )
            for each in options
        )

    return min((pose for each in options[-_FEWEST:] for _, pose in each), key=discord)


def _offset(pose: Pose, reference: Pose, center: Array) -> Array:
    turn = Rotation.from_matrix(pose[:3, :3] @ reference[:3, :3].T).as_rotvec()
    return np.r_[transform_points(pose - reference, center), turn]


def _moved(pose: Pose, offset: Array, center: Array) -> Pose:
    turn = Rotation.from_rotvec(offset[3:]).as_matrix() @ pose[:3, :3]
    return make_pose(transform_points(pose, center) + offset[:3] - turn @ center, turn)


def _still_at_the_end(offsets: Array) -> list[int]:
    """Noise shows in the steps from frame to frame, and motion in their sum."""
    long, short = (
        1.05 * np.median(np.abs(steps - np.median(steps, axis=0)), axis=0)
        for steps in (np.diff(offsets[-count:], axis=0) for count in (4 * _FEWEST, _FEWEST + 1))
    )
    noise = np.minimum(long, 2 * short)  # the longer stretch may take in the approach
    if noise.max() > _MOST_NOISE:
        return []
    near = (np.abs(offsets - np.median(offsets[-_FEWEST:], axis=0)) < _SLACK + 4 * noise).all(axis=1)
    still: list[int] = []
    for index in reversed(np.flatnonzero(near).tolist()):
        if (still[0] if still else len(near)) - index > _GAP:
            break
        still.insert(0, index)
    # The end of a slow approach is near too, but has a trend.
    while len(still) >= _FEWEST:
        third = len(still) // 3 + 1
        drift = np.median(offsets[still[:third]], axis=0) - np.median(offsets[still[-third:]], axis=0)
        if (np.abs(drift) < _DRIFT + 4 * noise / np.sqrt(third)).all():
            break
        still = still[1:]
    return still


def _check_scale(name: str, base: str, pairs: list[tuple[Sighting, Sighting]], shifts: Array) -> None:
    """A marker of the wrong size puts its part too near or too far, so it seems to swing as the base turns."""
    rays = [transform_points(part.poses[0], part.points.mean(axis=0)) @ under.poses[0][:3, :3] for under, part in pairs]
    swings, shifts = np.array(rays) - np.mean(rays, axis=0), shifts - shifts.mean(axis=0)
    change = -(swings * shifts).sum() / max((swings**2).sum(), 1e-12)
    if 0.03 < abs(change) < 0.9 and np.linalg.norm(shifts + change * swings) < np.linalg.norm(shifts) / 3:
        fit = f"if its markers were {1 + change:.0%} of their stated size, or those of '{base}' {1 / (1 + change):.0%}"
        raise TaskFailure(f"a wrong marker size: '{name}' would be at rest {fit}")


def _adjusted(
    pairs: list[tuple[Sighting, Sighting]], bases: list[Pose], start: Pose, matrix: Array
) -> tuple[Pose, float]:
    """One pose of the part for all frames, and one of the base for each, fitted to every corner."""
    frames = np.concatenate([np.full(len(each.points), index) for index, pair in enumerate(pairs) for each in pair])
    on_part = np.concatenate(
        [np.full(len(each.points), bool(which)) for pair in pairs for which, each in enumerate(pair)]
    )
    points, pixels = (np.vstack([each[field] for pair in pairs for each in pair]) for field in (0, 1))
    center, views = points[on_part].mean(axis=0), np.array(bases)[frames]
    pivot = transform_points(start, center)

    def errors(unknowns: Array) -> Array:
        in_base = np.where(on_part[:, None], transform_points(_moved(start, unknowns[:6], center), points), points)
        own = unknowns[6:].reshape(-1, 6)[frames]
        in_base = Rotation.from_rotvec(own[:, 3:]).apply(in_base - pivot) + pivot + own[:, :3]
        return (
            projected(matrix, np.einsum("nij,nj->ni", views[:, :3, :3], in_base) + views[:, :3, 3]) - pixels
        ).ravel()

    def rates(unknowns: Array) -> Array:
        """The frames do not bear on each other, so one step serves the same unknown of them all."""
        here, step, kinds = errors(unknowns), 1e-7, np.r_[0:6, np.tile(np.arange(6, 12), len(pairs))]
        columns = np.column_stack([(errors(unknowns + step * (kinds == kind)) - here) / step for kind in range(12)])
        blocks = [columns[np.repeat(frames, 2) == index, 6:] for index in range(len(pairs))]
        return hstack([columns[:, :6], block_diag(blocks)]).toarray()

    fit = least_squares(
        errors, np.zeros(6 + 6 * len(pairs)), rates, loss="soft_l1", f_scale=0.2, x_scale="jac", max_nfev=15
    )
    return _moved(start, fit.x[:6], center), float(np.sqrt(2 * np.mean(fit.fun**2)))


def _approach(shifts: Array) -> Array | None:
    """From the last stretch before the rest. None if the part was not seen during its approach."""
    lengths = np.linalg.norm(shifts, axis=1)
    beyond = np.flatnonzero(lengths > _APPROACH[1])
    first = beyond[-1] if len(beyond) else 0
    way = shifts[first:][lengths[first:] > _APPROACH[0]]
    return -unit(np.median(unit(way), axis=0)) if len(way) else None
