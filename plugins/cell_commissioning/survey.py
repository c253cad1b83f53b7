"""How well a robot can work at each spot of a table, and so where that table belongs."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from cell.geometry import subdivide
from cell.model import Array, CellConfig, Shape, invert, make_pose, rotation_about, transform_points
from cell_motion import ALL, BACK, REACHES, UP, ArmModel, Reach

TABLE_THICKNESS = 0.04
_CLEAR_OF_BODY = 0.03
_RETRACT = 0.06
_USUAL = 0.85  # the table that the base stands on, in front of it, wins with this share of the best score
POINTING_DOWN = np.diag([1.0, -1, -1])


def _approaches(tilts: dict[int, tuple[int, int, float]]) -> tuple[Array, Array]:
    """By tilt in degrees: how many directions and how many spins, and the TCP's height. Rotations, and heights."""
    found = [
        (
            rotation_about((0, 0, 1), 2 * np.pi * side / sides)
            @ rotation_about((0, 1, 0), np.radians(-tilt))
            @ POINTING_DOWN
            @ rotation_about((0, 0, 1), np.pi * spin / spins),
            height,
        )
        for tilt, (sides, spins, height) in tilts.items()
        for side, spin in product(range(sides), range(spins))
    ]
    return np.array([rotation for rotation, _ in found]), np.array([height for _, height in found])


_FROM_ABOVE = _approaches({0: (1, 4, 0.015)})
_AT_A_SLANT = _approaches({45: (8, 1, 0.02), 85: (8, 1, 0.05)})
_INTO_A_BIN = _approaches({25: (4, 1, 0.02)})


@dataclass(frozen=True)
class Stand:
    """A table for the robot. Its frame is the cell's: z is 0 on its top, and x leads away from the robot."""

    base_in_world: Array
    edge: float  # the x at which the table begins, or -inf where the robot stands on it


class Survey:
    """`models` have their base at the origin."""

    def __init__(self, models: list[ArmModel]) -> None:
        self._models = models
        arm = models[0].arm
        self._poses = [model.link_poses(model.arm.home) for model in models]
        self.shoulders = np.array([p[m.arm.torso + 1, :3, 3] for m, p in zip(models, self._poses, strict=True)])
        lower, upper = models[0].kinematics.limits
        samples = np.random.default_rng(0).uniform(lower, upper, (1000, len(lower)))
        self._tcps = np.array([arm.tcp_in_world(joints)[:3, 3] for joints in samples])
        self.reach = float(np.linalg.norm((self._tcps - self.shoulders[0])[:, :2], axis=1).max())

    def best_stand(self) -> Stand | None:
        body = self._body(lambda frame, torso: frame <= torso)
        floor = float(body[:, 2].min()) if len(body) else 0.0
        floor = 0.0 if abs(floor) < 0.02 else floor  # a base's mesh often has a boss or a cable below its feet
        low, high = np.quantile(self._tcps[:, 2], [0, 0.6])
        heights = np.linspace(low, high, 12)[1:].round(2)
        turns = [0, 90, -90, 180]
        facing = {turn: max(self._worth(self._stand(turn, z)) for z in (floor, *heights[1::3])) for turn in turns}
        turn = next(turn for turn in turns if facing[turn] >= _USUAL * max(facing.values()))
        stands = [self._stand(turn, floor, standing_on=True), *(self._stand(turn, z) for z in heights)]
        worths = np.array([self._worth(stand) for stand in stands])
        if not worths.max():
            return None
        return stands[0] if worths[0] >= _USUAL * worths.max() else stands[int(worths.argmax())]

    def scores(self, stand: Stand, spots: Array, in_bin: bool = False) -> Array:
        """(arms, spots), from 0 to 1: the share of grasps at each (x, y) that an arm can reach and retract from."""
        found = []
        for model in self._models:
            table = Shape(
                "box", np.array([20, 20, TABLE_THICKNESS]), invert(stand.base_in_world) @ self._table_pose(stand)
            )
            reach = Reach(CellConfig("", {}, {}, {"table": table}, {}, {}, []), model)
            above = self._share(reach, stand, spots, _FROM_ABOVE, ALL)
            slant = np.zeros(len(spots))
            approaches = _INTO_A_BIN if in_bin else _AT_A_SLANT
            slant[above > 0] = self._share(reach, stand, spots[above > 0], approaches, REACHES | BACK | UP)
            found.append(above * (0.4 + 0.6 * slant))
        return np.array(found)

    def inner_radius(self, stand: Stand) -> float:
        """Around the base, in which its first link rotates or the body stands."""
        points = transform_points(stand.base_in_world, self._body(lambda frame, torso: frame <= torso + 1))
        points = points[(points[:, 2] > 0) & (points[:, 2] < 0.3)]
        return float(np.quantile(np.linalg.norm(points[:, :2], axis=1), 0.9)) if len(points) else 0.0

    def _share(self, reach: Reach, stand: Stand, spots: Array, approaches: tuple[Array, Array], wanted: int) -> Array:
        rotations, heights = approaches
        poses = np.tile(np.eye(4), (len(spots), len(heights), 1, 1))
        # Measured from the line to the base, along which an arm with few joints must lie.
        radial = [rotation_about((0, 0, 1), np.arctan2(y, x)) for x, y in spots]
        poses[..., :3, :3] = np.reshape(radial, (-1, 1, 3, 3)) @ rotations
        poses[..., :2, 3], poses[..., 2, 3] = spots[:, None], heights
        poses = invert(stand.base_in_world) @ poses.reshape(-1, 4, 4)
        flags = reach.survey(poses, _RETRACT, _RETRACT, wanted)[0]
        return (flags & wanted == wanted).reshape(len(spots), len(heights)).mean(axis=1)

    def _worth(self, stand: Stand) -> float:
        """The mean score of the best stretch of the middle line, as long as a work area."""
        xs = np.linspace(0, self.reach, 17)[1:]
        xs = xs[xs > max(stand.edge, 0) + 0.02]
        if len(xs) < 4:
            return 0.0
        spots = np.array(list(product(xs, [-0.12 * self.reach, 0.12 * self.reach])))
        along = together(self.scores(stand, spots)).reshape(-1, 2).mean(axis=1)
        return float(np.convolve(along, np.ones(min(5, len(xs))) / 5, "valid").max())

    def _stand(self, degrees: float, height: float, standing_on: bool = False) -> Stand:
        turn = make_pose(rotation=rotation_about((0, 0, 1), np.radians(-degrees)))
        middle = transform_points(turn, self.shoulders).mean(axis=0).round(3)
        base_in_world = make_pose((-middle[0], -middle[1], -height)) @ turn
        if standing_on:
            return Stand(base_in_world, -np.inf)
        points = transform_points(base_in_world, self._body(lambda frame, torso: frame <= torso + 1, dense=True))
        level = points[np.abs(points[:, 2] + TABLE_THICKNESS / 2) < TABLE_THICKNESS + _CLEAR_OF_BODY]
        # As it rotates, the first link sweeps a circle.
        swept = np.linalg.norm(level[:, :2], axis=1) if len(self._models) == 1 else level[:, 0]
        return Stand(base_in_world, round(float(swept.max()) + _CLEAR_OF_BODY, 2) if len(level) else 0.0)

    def _table_pose(self, stand: Stand) -> Array:
        return make_pose((10 + max(stand.edge, -10), 0, -TABLE_THICKNESS / 2))

    def _body(self, counts: Callable[[int, int], bool], dense: bool = False) -> Array:
        """Points on the links that `counts`, given a link's number and the torso's."""
        found = [np.zeros((0, 3))]
        for model, poses in zip(self._models, self._poses, strict=True):
            for piece in (each for each in model.pieces[:-1] if counts(each.frame, model.arm.torso)):
                mesh = piece.mesh
                points = subdivide(mesh.vertices[mesh.faces], 0.05)[0].reshape(-1, 3) if dense else mesh.vertices
                found.append(transform_points(poses[piece.frame], points))
        return np.vstack(found)


def together(scores: Array) -> Array:
    """Two arms regrasp best where both reach."""
    return (scores.max(axis=0) + scores.min(axis=0)) / 2
