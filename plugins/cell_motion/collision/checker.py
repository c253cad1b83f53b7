"""Is an arm clear, in one scene? The kernel answers fast and warily; FCL settles the close calls."""

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property, lru_cache

import numpy as np

from cell.geometry import Bodies, Body, shape_mesh
from cell.interfaces import TOOL_CLEARANCE
from cell.model import FINGERS, HAND, Array, CellConfig, Part, Pose, Scene, Shape, Sweep, make_pose
from cell_motion.collision import kernel
from cell_motion.collision.arm_model import PART_BULGE, ArmModel, only_watching, reach_of
from cell_motion.collision.kernel import Obstacles
from cell_motion.collision.self_collision import MARGIN, Piece
from cell_motion.collision.spheres import fit_spheres
from cell_motion.collision.trees import Tree, along, packed, packed_boxes, united

LINK_CLEARANCE = 3e-3
_SWEEP_STEP = 0.04
_SETTLING = 2e-3  # how far from its target a joint may come to rest


class Checker:
    def __init__(
        self, config: CellConfig, models: Mapping[str, ArmModel], scene: Scene, arm: str, torso_moves: bool = False
    ) -> None:
        self.model, self._models, self._scene, self._arm = models[arm], models, scene, arm
        self._fixed, self.held = config.fixed_shapes() | config.jaw_shapes(scene) | scene.heaps, scene.held_by(arm)
        self._config = config
        shut = (each for name, each in config.machines.items() if not scene.doors.get(name))
        self._keep_out = {f"the inside of '{each.name}', whose door is not known to be open": each for each in shut}
        self._fixed |= {label: each.interior for label, each in self._keep_out.items()}
        # A held part that may touch a clamped one may come up to the jaws too.
        self._jaws_on = {e.part: list(config.vises[name].jaws()) for name, e in scene.clampings.items() if e.width}
        self._piece = None
        if self.held and self.held.part_in_tcp is not None:
            piece = self.model.held_piece(self.held.part, self.held.part_in_tcp)
            self._piece = piece._replace(tree=self._grown(self.held.part, piece.tree))
        self._resting = 0 if torso_moves else self.model.arm.torso
        self.robot = self.model.robot(self._piece, self._resting)
        self._others = {name: posture for name, posture in scene.arms.items() if name != arm}
        self._parts = [belief for belief in scene.parts.values() if belief.holder != arm]

    @cached_property
    def obstacles(self) -> Obstacles:
        trees = [self._grown(e.part, fit_spheres(e.part.mesh, PART_BULGE).moved(e.part_in_world)) for e in self._parts]
        for name, posture in self._others.items():
            trees += _standing(self._models[name], self._shared(name), posture.joints.astype(float).tobytes())
        trees += [tree for swept in self._swept_by_arm.values() for tree in swept]
        return obstacles_of(box_rows(self._fixed.values()), trees)

    @cached_property
    def setting(self) -> kernel.Plain:
        return kernel.plain(self.robot, self.obstacles)

    def too_close(self, configurations: Array) -> Array:
        """For each, whether the spheres come within the margin of anything, or a narrowed joint leaves its range."""
        rows = self._rows(configurations)
        found = kernel.which_collide(self.setting, MARGIN, rows)
        for joint, (low, high) in self.model.narrowed.items():
            found |= (rows[:, joint] < low - _SETTLING) | (rows[:, joint] > high + _SETTLING)
        return found

    def obstruction(self, configurations: Array, touching: Collection[str] = ()) -> str | None:
        """An object that the arm hits, exactly. The held part may touch what `touching` names.

        So may the tool, if that is a heap: its box is mostly air, and the caller has looked closer.
        """
        close = self._rows(configurations)[self.too_close(configurations)]
        if not len(close):
            return None
        for name, setting in self._sweeps_only.items():
            if kernel.which_collide(setting, MARGIN, close).any():
                return f"arm '{name}'"
        links_close = kernel.which_collide(self._links_only, MARGIN, close)
        # A line that hits something most often does so at its end.
        for joints, with_links in zip(np.roll(close, 1, axis=0), np.roll(links_close, 1), strict=True):
            poses = self.model.link_poses(joints)
            hit = self.tool_obstruction(poses[-1] @ self.model.tcp_in_last, touching)
            if hit := hit or (self._link_obstruction(poses) if with_links else None) or self._out_of_range(joints):
                return hit
        return None

    def tool_obstruction(self, tcp_in_world: Pose, touching: Collection[str] = ()) -> str | None:
        """The same for the tool and its part alone, which needs no joint positions."""
        if self._config.covers:
            touching = set(map(self._config.whole_of, touching))
        if self._jaws_on and HAND not in touching:
            touching = [*touching, *(jaw for name in touching for jaw in self._jaws_on.get(name, ()))]
        fingers = sum(len(each.shapes) for each in self.model.arm.tool.mechanism.fingers) * (FINGERS in touching)
        for index, body in enumerate(self._tool_bodies):
            body.move(tcp_in_world)
            for other in self._surroundings.near(body):
                may_touch = other.name in touching and (
                    body.name
                    or other.name in self._scene.heaps
                    or HAND in touching
                    or (index < fingers and other.name in self._scene.parts)
                )
                if not may_touch and body.meets(other):
                    return self._described(other.name)
        for lip in self._lips:
            for other in self._surroundings.near(lip.move(tcp_in_world)):
                if other.name not in self._scene.parts and other.name not in self._scene.heaps and lip.meets(other):
                    return self._described(other.name)
        return None

    def touched_by_part(self, tcp_in_world: Pose, within: float) -> list[str]:
        part = self._tool_bodies[-1].move(tcp_in_world)
        return [other.name for other in self._surroundings.all if self.held and part.meets(other, within)]

    def heaps_entered(self, tcp_in_world: Pose) -> list[str]:
        """A heap's box is mostly air, and a new capture may draw it around a tool that stands over the heap."""
        heaps = [each for each in self._surroundings.all if each.name in self._scene.heaps]
        return [each.name for each in heaps if any(body.move(tcp_in_world).meets(each) for body in self._tool_bodies)]

    def _shared(self, other: str) -> int:
        """Up to which link another arm's base and torso are this arm's too."""
        return self.model.arm.torso if other in self.model.arm.mates else -1

    def _apart(self, other: str) -> list[Piece]:
        return [piece for piece in self._models[other].pieces if piece.frame > self._shared(other)]

    def _grown(self, part: Part, tree: Tree) -> Tree:
        """To cover every pose that the part may have. The margin alone covers a camera's error."""
        spread = self._scene.spreads.get(part.name)
        return tree.grown(max(spread.slack(part.mesh) - MARGIN / 2, 0)) if spread else tree

    def _described(self, name: str) -> str:
        if (belief := self._scene.parts.get(name)) and belief.holder:
            return f"arm '{belief.holder}'"
        return name if is_arm(name) or name in self._keep_out else f"'{name}'"

    def _rows(self, configurations: Array) -> Array:
        """The kernel checks no bounds, so a wrong number of joints must raise here."""
        rows = np.ascontiguousarray(np.atleast_2d(configurations), dtype=float)
        return rows.reshape(len(rows), self.model.last)

    def _link_obstruction(self, poses: Array) -> str | None:
        pieces = self.model.pieces
        own = [body.move(poses[piece.frame]) for body, piece in zip(self._links, pieces, strict=True)]
        for body, piece in zip(own[:-1], pieces, strict=False):
            for other in self._surroundings.near(body, LINK_CLEARANCE) if piece.frame > self._resting else ():
                if body.meets(other, LINK_CLEARANCE):
                    return f"{self._described(other.name)} with link '{self._link_name(piece, poses, other)}'"
            if self.held and piece.frame < self.model.last and body.meets(self._tool_bodies[-1], LINK_CLEARANCE):
                return "the part it holds"
        for one, other in self.model.pairs:
            if own[one].meets(own[other], LINK_CLEARANCE):
                names = self._link_name(pieces[one], poses, own[other]), self._link_name(pieces[other], poses, own[one])
                return "itself, '{}' against '{}'".format(*names)
        return None

    def _link_name(self, piece: Piece, poses: Array, other: Body) -> str:
        source = self.model.source_near(piece, poses, other, LINK_CLEARANCE)
        return source.name if source else piece.name

    def _out_of_range(self, joints: Array) -> str | None:
        for joint, (low, high) in self.model.narrowed.items():
            if not low - _SETTLING <= joints[joint] <= high + _SETTLING:
                return f"itself, or nearly: {self.model.why_narrowed(joint)}"
        return None

    @cached_property
    def _sweeps_only(self) -> dict[str, kernel.Plain]:
        alone = only_watching(self.robot, self.robot.watches[:, 3] < 0)
        return {name: kernel.plain(alone, obstacles_of(box_rows([]), e)) for name, e in self._swept_by_arm.items()}

    @cached_property
    def _links_only(self) -> kernel.Plain:
        links = np.arange(len(self.robot.watches)) > bool(self._piece)
        return kernel.plain(only_watching(self.robot, links), self.obstacles)

    @cached_property
    def _links(self) -> list[Body]:
        return [Body.of_mesh(piece.name, piece.mesh) for piece in self.model.pieces]

    @cached_property
    def _tool_bodies(self) -> list[Body]:
        """In the TCP frame. The fingers come first. Only the held part has a name, and it comes last."""
        shapes = self.model.arm.tool.mechanism.shapes(self._scene.arms[self._arm].width)
        bodies = [Body.of_shape("", shape, TOOL_CLEARANCE) for shape in shapes]
        if self.held:
            bodies.append(Body.of_mesh(self.held.part.name, self.held.part.mesh, self.held.part_in_tcp))
        return bodies

    @cached_property
    def _lips(self) -> list[Body]:
        """The back half of each cup's, which is wider than its stem. It may touch parts, and nothing else."""
        cups = self.model.arm.tool.mechanism.cups
        sizes = [(each, np.array([each.diameter, each.diameter, each.height / 2])) for each in cups]
        return [
            Body.of_shape("", Shape("cylinder", size, e.pose @ make_pose((0, 0, -0.75 * e.height))), TOOL_CLEARANCE)
            for e, size in sizes
        ]

    @cached_property
    def _surroundings(self) -> Bodies:
        """A mesh obstacle is exact here, so that a straight line can go into a recess that its boxes fill."""
        whole_of, covers = self._config.whole_of, self._config.covers
        bodies = [Body.of_shape(name, shape) for name, shape in self._fixed.items() if whole_of(name) not in covers]
        bodies += [Body.of_mesh(name, _mesh_of(self._config.obstacles[name])) for name in covers]
        bodies += [Body.of_mesh(each.part.name, each.part.mesh, each.part_in_world) for each in self._parts]
        for name, posture in self._others.items():
            poses = self._models[name].link_poses(posture.joints)
            model, label = self._models[name], f"arm '{name}'"
            bodies += [Body.of_mesh(label, piece.mesh, poses[piece.frame]) for piece in self._apart(name)[:-1]]
            # Its fingers as they are, so that two grippers can hold one part.
            hand = model.arm.tool.mechanism.shapes(posture.width)
            bodies += [Body.of_shape(label, shape).move(poses[-1] @ model.tcp_in_last) for shape in hand]
        return Bodies(bodies)

    @cached_property
    def _swept_by_arm(self) -> dict[str, list[Tree]]:
        return {
            name: _swept(self._models[name], self._shared(name), e.sweep) for name, e in self._others.items() if e.sweep
        }


def is_arm(obstruction: str | None) -> bool:
    return obstruction is not None and obstruction.startswith("arm '")


_mesh_of = lru_cache(maxsize=32)(shape_mesh)


@lru_cache(maxsize=8)
def _standing(model: ArmModel, shared: int, joints: bytes) -> list[Tree]:
    poses = model.link_poses(np.frombuffer(joints))
    return [piece.tree.moved(poses[piece.frame]) for piece in model.pieces if piece.frame > shared]


@lru_cache(maxsize=2)
def _swept(model: ArmModel, shared: int, sweep: Sweep) -> list[Tree]:
    """The arm's spheres at steps along its path, grown to cover the motion between two steps."""
    pieces = [piece for piece in model.pieces if piece.frame > shared]
    if sweep.part and sweep.part_in_tcp is not None:
        pieces.append(model.held_piece(sweep.part, sweep.part_in_tcp))
    reach = np.max([reach_of(model.arm.chain, piece.frame, piece.tree) for piece in pieces], axis=0)
    travel = np.r_[0, np.cumsum(np.abs(np.diff(sweep.positions, axis=0)) @ reach)]
    stations = np.linspace(0, travel[-1], int(travel[-1] / _SWEEP_STEP) + 2)
    path = np.column_stack([np.interp(stations, travel, joint) for joint in sweep.positions.T])
    poses = np.array([model.link_poses(joints) for joints in path])
    return [tree for piece in pieces if (tree := along(piece.tree, poses[:, piece.frame])) is not None]


def obstacles_of(boxes: Array, trees: list[Tree]) -> Obstacles:
    return Obstacles(packed_boxes(boxes), *packed(united(trees)))


def box_rows(shapes: Iterable[Shape]) -> Array:
    return np.array([_box_row(shape) for shape in shapes], np.float32).reshape(-1, 16)


def _box_row(shape: Shape) -> Array:
    return np.concatenate([shape.pose[:3, 3], shape.pose[:3, :3].T.ravel(), shape.size / 2, [0]])
