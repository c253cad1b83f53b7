"""The simulated world. True poses leave it only through `judge` and `export`."""

import io
import zlib
from collections import Counter
from collections.abc import Callable
from functools import cached_property
from itertools import combinations
from typing import Any

import mujoco
import numpy as np
from msgspec.structs import replace

from cell import Fault, InputError, TaskFailure
from cell.geometry import Rendering, Surface, dress
from cell.interfaces import Act, Layout, Prop, Simulator, Verdict
from cell.model import (
    FIRST_TOOL,
    Array,
    Belief,
    CellConfig,
    Intrinsics,
    Part,
    Pose,
    Postcondition,
    invert,
    make_pose,
    transform_points,
)
from cell_sim import picture, scoring
from cell_sim.as_built import with_seeded_errors, with_stated_errors
from cell_sim.attendant import Attendant, has_attendant, shelf_for
from cell_sim.bin_fill import fill
from cell_sim.bodies import quaternion
from cell_sim.builder import TIMESTEP
from cell_sim.centripetal_friction import CentripetalFriction
from cell_sim.collisions import CollisionLog, ForceLog
from cell_sim.contacts import touching
from cell_sim.convex import TOLERANCE, decompose, obstacle_pieces
from cell_sim.file_frames import in_file_frames
from cell_sim.fixtures import SimVise
from cell_sim.layout import lay_out, supplied_parts
from cell_sim.ledger import Ledger
from cell_sim.machines import SimMachine
from cell_sim.mates import least_clearance, mating_points
from cell_sim.object_holder import Holder, offer_poses
from cell_sim.scene import Built, build_scene, joint_names
from cell_sim.seams import SeamFilter
from cell_sim.specimens import specimen_of, supplied_props, vary_friction
from cell_sim.tools import finger_names
from cell_sim.worlds import departures_of

_SETTLING_SECONDS = 0.5
_COARSE_OBSTACLE = 2e-3  # half of the planners' margin


class Simulation(Simulator):
    model: Any
    data: Any
    parts: list[Part]  # as they really are, props included
    shape_errors: dict[str, float]  # by part, how far its collision shape is off where it mates

    def __init__(self, config: CellConfig) -> None:
        self.config = self._built_config = with_stated_errors(config)
        self.stated = config.uncalibrated or config
        self.layout = Layout(0)
        self.on_reset: list[Callable[[], None]] = []
        self.slips: dict[str, Callable[[], None]] = {}
        self._cycles: list[Callable[[], None]] = []
        self._steps = 0
        self._warnings: list[str] = []
        mujoco.set_mju_user_warning(lambda text: None)  # else it writes a log file; `advance` checks them
        self.lay_out(self.layout)

    def now(self) -> float:
        return self._steps * TIMESTEP

    def every_step(self, cycle: Callable[[], None]) -> None:
        self._cycles.append(cycle)

    def random(self, purpose: str) -> np.random.Generator:
        """A stream of its own for each user, so that none disturbs another's."""
        return np.random.default_rng([self.layout.seed, zlib.crc32(purpose.encode())])

    def lay_out(self, layout: Layout) -> list[str]:
        self.departures, self.layout = departures_of(layout.world), layout
        self.config = with_seeded_errors(self._built_config, self.departures, self.random)
        props = supplied_props(layout)
        parts = supplied_parts(layout) + [prop.part for prop in props]
        names = [part.name for part in parts]
        offered = offer_poses(self.config, replace(layout, parts=supplied_parts(layout)), self.random("offer"))
        lying = replace(layout, parts=[part for part in layout.parts if part.name not in offered])
        poses = lay_out(self.config, lying, self.random("layout")) | offered
        self.holders = [Holder(part, layout, self.random(part.name)) for part in parts if part.name in offered]
        pairs = [(a.name, b.name) for each in layout.assemblies for a, b in combinations(each.parts, 2)]
        pairs = [pair for pair in pairs if set(pair) <= set(names)]
        self._build(parts, pairs)
        self.data = data = mujoco.MjData(self.model)
        for arm in self.config.arms.values():
            starts = dict(zip(joint_names(self.config, arm), arm.home, strict=True))
            joints = (self.model.joint(index) for index in range(self.model.njnt))
            starts |= {joint.name: joint.range[1] for joint in joints if joint.name.startswith(f"{arm.name}/finger")}
            for name, value in starts.items():
                data.joint(name).qpos, data.actuator(name).ctrl = value, value
        self.vises = {name: SimVise(self.model, data, vise) for name, vise in self.config.vises.items()}
        self.machines = {
            name: SimMachine(self.model, data, each, self.vises[each.chuck.name])
            for name, each in self.config.machines.items()
        }
        for prop in props:
            poses[prop.part.name] = self._hand_in(prop) if prop.holder else prop.pose
        for name, pose in poses.items():
            data.joint(name).qpos = np.r_[pose[:3, 3], quaternion(pose)]
        for holder in self.holders:
            holder.take(self.model, data, poses[holder.name], self.now())
        self.attendant, self._ledger = Attendant(self.model, data, layout, parts, self.random("attendant")), Ledger()
        if layout.bin and layout.stock:
            self.attendant.shelve([part for part in parts if part.name not in poses])
            self.attendant.refill(self.config.places[layout.bin])
        elif layout.bin and (dropped := [part for part in parts if part.name not in poses]):
            fill(self.model, data, self.config.places[layout.bin], dropped, self.random("layout"))
        mujoco.mj_step(self.model, data, round(_SETTLING_SECONDS / TIMESTEP) if parts else 1)
        self._check_physics()
        self.collisions = CollisionLog(self.model, self.config, names)
        self.forces = ForceLog(data, pairs)
        swing = CentripetalFriction(self.model, data, self.config, names)
        self._corrections = swing, SeamFilter(self.model, data, self.parts)
        for reset in self.on_reset:
            reset()
        return self._warnings

    def _hand_in(self, prop: Prop) -> Pose:
        across = transform_points(prop.pose, prop.part.mesh.vertices)[:, 0]
        for finger in finger_names(self.config.arms[prop.holder], FIRST_TOOL):
            self.data.joint(finger).qpos, self.data.actuator(finger).ctrl = np.ptp(across) / 2, -1e-3
        return self.config.arms[prop.holder].tcp_in_world(self.config.arms[prop.holder].home) @ prop.pose

    def true_mounts(self) -> dict[str, Pose]:
        mounts = {name: arm.base_in_world for name, arm in self.config.arms.items()}
        mounts |= {f"{name}/tool": arm.chain.flange_in_last for name, arm in self.config.arms.items()}
        return mounts | {name: camera.camera_in_mount for name, camera in self.config.cameras.items()}

    def _build(self, parts: list[Part], pairs: list[tuple[str, str]]) -> None:
        shaped, self._warnings, self.shape_errors = [], [], {}
        for part in parts:
            if part.name == "world" or "/" in part.name:
                raise InputError(f"the simulator cannot have a part named '{part.name}'; rename it")
            mates = mating_points(part, self.layout.assemblies)
            specimen = specimen_of(part, self.layout, self.departures, self.random(f"{part.name}/specimen"))
            found = decompose(specimen.part.mesh, mates, least_clearance(part, self.layout.assemblies))
            shaped.append((specimen.made, [specimen.stretched(piece) for piece in found.pieces]))
            self.shape_errors[part.name] = found.mating_error
            if found.error > TOLERANCE:
                where = f", and {found.mating_error * 1000:.2f} mm where it mates" if len(mates) else ""
                self._warnings.append(
                    f"the simulated shape of '{part.name}' is up to {found.error * 1000:.2f} mm off its mesh{where}"
                )
        for name in self.config.covers:
            if (error := obstacle_pieces(self.config.obstacles[name]).error) > _COARSE_OBSTACLE:
                self._warnings.append(f"the simulated shape of '{name}' is up to {error * 1000:.0f} mm off its mesh")
        self.parts = [part for part, _ in shaped]
        shelf = shelf_for(self.parts) if self.parts and has_attendant(self.config, self.layout) else None
        self._built: Built = build_scene(self.config, shaped, pairs, self.holders, shelf)
        self.model = self._built.model
        vary_friction(self.model, self.departures, self.random("friction"))
        self.__dict__.pop("_surfaces", None)

    def advance(self, seconds: float) -> None:
        if not 0 <= seconds <= 60:
            raise Fault(f"the simulator advances by 0 to 60 s at a time, not {seconds}")
        model, data, cycles, note_forces = self.model, self.data, self._cycles, self.forces.note
        corrections = [each.apply for each in self._corrections if each.needed]
        for _ in range(round(seconds / TIMESTEP)):
            for cycle in cycles:
                cycle()
            if self._steps % 10 == 0:
                for correction in self._corrections:
                    correction.look()
                corrections = [each.apply for each in self._corrections if each.needed]
                for holder in self.holders:
                    holder.act(self.now())
                for vise in self.vises.values():
                    vise.watch()
                for machine in self.machines.values():
                    machine.drive()
            if corrections:
                mujoco.mj_step1(model, data)
                for correct in corrections:
                    correct()
                mujoco.mj_step2(model, data)
            else:
                mujoco.mj_step(model, data)
            note_forces()
            self._steps += 1
        self.collisions.note(self.data)
        self.collisions.note_entries(self.machines)
        self._check_physics()

    def _check_physics(self) -> None:
        """MuJoCo carries on after these, with parts that fly off or sink through the table."""
        if self.data.warning.number.any():
            kind = mujoco.mjtWarning(int(self.data.warning.number.argmax())).name
            raise Fault(f"the physics broke down ({kind}); check the masses and units of the parts")

    def body_in_world(self, name: str) -> Pose:
        body = self.data.body(name)
        return make_pose(body.xpos, body.xmat.reshape(3, 3))

    def touching(self, name: str) -> list[str]:
        return touching(self.model, self.data, name)

    @cached_property
    def _surfaces(self) -> list[Surface]:
        return [Surface(visual.mesh) for visual in self._built.visuals]

    def seen_from(self, camera_in_world: Pose) -> list[tuple[Surface, Pose]]:
        """Every visible mesh with its pose in a camera's frame."""
        visuals, world_in_camera = self._built.visuals, invert(camera_in_world)
        poses = [world_in_camera @ self.body_in_world(visual.body) for visual in visuals]
        return list(zip(self._surfaces, poses, strict=True))

    def paint(self, bodies: list[tuple[Surface, Pose]], seen: Rendering, lens: Intrinsics) -> Array:
        """The colour of each pixel, before any light falls on it."""
        visuals = self._built.visuals
        paint = np.array([visual.color for visual in visuals], np.float32).take(seen[1], axis=0)
        for part in self.parts:
            index = [visual.body for visual in visuals].index(part.name)
            dress(paint, part, bodies[index][1], seen, index, lens)
        return paint

    def judge(self, beliefs: dict[str, Belief], promises: dict[str, Postcondition]) -> Verdict:
        verdict = scoring.judge(self, beliefs, promises)
        output = self.attendant.parts_in(self.config.places[self.layout.output]) if self.layout.output else []
        verdict = self._ledger.added_to(verdict, self, output)
        for name, cycles in Counter(part for each in self.machines.values() for part in each.worked_on).items():
            verdict.errors.setdefault(name, {})["machine_cycles"] = cycles
        return verdict

    def attend(self, act: Act, place: str, beliefs: dict[str, Belief], promises: dict[str, Postcondition]) -> None:
        where = self.config.places[place]
        if act == "turn":
            self.attendant.turn_over(where)
            return
        if not (self.parts and has_attendant(self.config, self.layout)):
            raise TaskFailure(f"the simulation has no attendant to {act} '{place}'; give the scenario a `stock`")
        if act == "refill":
            self.attendant.refill(where)
            return
        taken = self.attendant.parts_in(where)
        self._ledger.note(self, taken, beliefs, promises, as_products=place == self.layout.output)
        self.attendant.shelve(taken)

    def export(self) -> dict[str, bytes]:
        saved, qpos = in_file_frames(self.model, self.data.qpos, supplied_parts(self.layout))
        model, state = np.empty(mujoco.mj_sizeModel(saved), np.uint8), io.BytesIO()
        mujoco.mj_saveModel(saved, None, model)
        np.save(state, qpos)
        return {"scene.mjb": model.tobytes(), "qpos.npy": state.getvalue()}

    def picture(self) -> Array:
        return picture.overview(self)

    def slip(self, arm: str) -> None:
        self.slips[arm]()
