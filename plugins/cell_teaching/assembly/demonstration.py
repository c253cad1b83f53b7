"""From the frames of a demonstration to the steps of an assembly."""

import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cell import TaskFailure
from cell.files import Lens, Marked, MarkerSet
from cell.geometry import solid_of
from cell.model import Array, Pose, angle_between, transform_points
from cell_teaching.assembly.corners import MarkerFinder
from cell_teaching.assembly.marker_tracker import Sighting, check_sizes, sight
from cell_teaching.assembly.pose_snap import Placed, separation, snapped, way_in
from cell_teaching.assembly.seated_pose import Rest, find_rest
from cell_vision import camera_matrix

_MOST_APART, _MOST_OVERLAP = 5e-3, 3e-3
_CHECK = "Check each marker's size (the side of its black square) and pose, the meshes' units, and the camera file"

log = logging.getLogger("cell")


@dataclass(frozen=True)
class Lesson:
    """`rest` is what was seen, and `part_in_base` what is written."""

    marked: Marked
    rest: Rest
    part_in_base: Pose
    direction: Array

    @property
    def snap(self) -> tuple[float, float]:
        moved = transform_points(
            self.part_in_base - self.rest.part_in_base, solid_of(self.marked.part.mesh).center_of_mass
        )
        return float(np.linalg.norm(moved)), angle_between(self.part_in_base, self.rest.part_in_base)


@dataclass(frozen=True)
class Learned:
    """`image` is the last frame with markers in it, and `corners` are theirs."""

    base: Marked
    lessons: list[Lesson]
    frames: int
    image: Array
    corners: dict[int, Array]


def learn(markers: MarkerSet, frames: Iterable[Array], lens: Lens, snap: bool = True) -> Learned:
    finder, matrix = MarkerFinder(markers.dictionary, lens), camera_matrix(lens.intrinsics)
    wanted, seen, last = {marker.id for each in markers.parts for marker in each.markers}, [], None
    for image in frames:
        seen.append(finder.find(image, wanted))
        last = (image, seen[-1]) if seen[-1] else last
    if twice := [number for number, count in finder.twice.items() if count > max(2, len(seen) / 10)]:
        raise TaskFailure(
            f"marker id {twice[0]} is seen twice in one image; each printed marker needs an id of its own"
        )
    if last is None:
        found = (
            f"only the ids {sorted(finder.others)}, which the file does not list" if finder.others else "none at all"
        )
        hint = "Check the dictionary, the focus and the light; a marker needs a white edge and about 20 pixels"
        raise TaskFailure(f"no marker is seen in {len(seen)} frames: of {markers.dictionary} there are {found}. {hint}")
    base, *others = markers.parts
    tracks = {each.part.name: _track(each, seen, matrix) for each in markers.parts}
    rests = []
    for marked in others:
        own, under = tracks[marked.part.name], tracks[base.part.name]
        pairs = {frame: (under[frame], own[frame]) for frame in own if frame in under}
        rests.append((marked, find_rest(marked.part, base.part.name, pairs, matrix)))
    lessons, placed = [], [(base.part, np.eye(4))]
    for marked, rest in sorted(rests, key=lambda each: each[1].frames[0]):
        pose, direction = _fitted(marked, rest, placed, snap)
        lessons.append(Lesson(marked, rest, pose if snap else rest.part_in_base, direction))
        placed.append((marked.part, pose))
    return Learned(base, lessons, len(seen), *last)


def _track(marked: Marked, seen: list[dict[int, Array]], matrix: Array) -> dict[int, Sighting]:
    name, ids = marked.part.name, [marker.id for marker in marked.markers]
    if not (frames := [index for index, corners in enumerate(seen) if corners.keys() & ids]):
        raise TaskFailure(f"no marker of '{name}' is seen in {len(seen)} frames; its ids are {ids}")
    check_sizes(marked, seen, matrix)
    track = {index: found for index in frames if (found := sight(marked, seen[index], matrix))}
    if len(track) < 0.6 * len(frames):
        raise TaskFailure(
            f"the markers of '{name}' contradict each other in {len(frames) - len(track)} frames. {_CHECK}"
        )
    for number, count in Counter(number for each in track.values() for number in each.rejected).items():
        if count > 2:
            log.warning(
                "marker %d of '%s' contradicts the others in %d frames, and is left out there", number, name, count
            )
    return track


def _fitted(marked: Marked, rest: Rest, placed: Placed, snap: bool) -> tuple[Pose, Array]:
    """The pose and the insertion axis that the meshes allow. Without the snap they are still a check on the markers."""
    part, apart = marked.part, separation(marked.part, rest.part_in_base, placed)
    if not -_MOST_OVERLAP < apart < _MOST_APART:
        where = f"{apart * 1000:.1f} mm away from" if apart > 0 else f"{-apart * 1000:.1f} mm deep inside"
        raise TaskFailure(f"'{part.name}' comes to rest {where} the parts before it: a wrong marker size? {_CHECK}")
    pose = snapped(part, rest.part_in_base, placed)
    try:
        direction = way_in(part, pose, rest.direction, placed)
    except ValueError as error:
        if snap or rest.direction is None:
            raise TaskFailure(f"as it was shown, {str(error).partition(';')[0]}. {_CHECK}") from None
        return rest.part_in_base, rest.direction
    if rest.direction is None or rest.direction @ direction < 0.7:
        why = "was not seen approaching" if rest.direction is None else "cannot go in the way that it was seen to"
        log.warning("'%s' %s; its direction comes from the meshes", part.name, why)
    return pose, direction
