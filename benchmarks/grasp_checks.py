"""Checks of grasps and placements that share no code with the planner: FCL, trimesh's rays, and the physics."""

import fcl
import mujoco
import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from cell.geometry.solid import solid_of
from cell.interfaces.services import Layout
from cell.model import invert, make_pose
from cell.model.pose import angle_between, shifted, spun, transform_points
from cell_motion.ik.kinematics import Kinematics
from cell_sim.simulation import Simulation

TOUCH = 0.5e-3  # a pad is on the part if a ray from it meets the part within this
HELD = 2e-3, np.radians(5)
STAYED = 1e-3, np.radians(1)


def unsound_grasps(part, gripper, grasps):
    """Numbers of the grasps at which the hand meets the part, open or all but closed, or a pad is off it."""
    model = fcl.BVHModel()
    model.beginModel(len(part.mesh.vertices), len(part.mesh.faces))
    model.addSubModel(part.mesh.vertices, part.mesh.faces)
    model.endModel()
    body, wrong = fcl.CollisionObject(model), set()
    for index in range(len(grasps)):
        grasp = grasps.one(index)
        for shape in [gripper.body(), *gripper.fingers(grasp.opening), *gripper.fingers(grasp.width + 0.2e-3)]:
            solid = fcl.Box(*shape.size) if shape.kind == "box" else fcl.Cylinder(shape.size[0] / 2, shape.size[2])
            pose = grasp.tcp_in_part @ shape.pose
            if fcl.collide(body, fcl.CollisionObject(solid, fcl.Transform(pose[:3, :3], pose[:3, 3]))):
                wrong.add(index)
    rays = trimesh.Trimesh(part.mesh.vertices, part.mesh.faces, process=False).ray
    for side in (1, -1):
        doubtful = np.arange(len(grasps))
        for count in (5, 17, 101):  # a fine grid only where a coarse one misses a narrow contact
            doubtful = doubtful[~_pad_touches(rays, gripper, grasps[doubtful], side, count)]
        wrong |= set(doubtful.tolist())
    return sorted(wrong)


def _pad_touches(rays, gripper, grasps, side, count):
    if not len(grasps):
        return np.zeros(0, bool)
    y, z = np.meshgrid(*(np.linspace(-0.5, 0.5, count) * each for each in (gripper.finger_width, gripper.pad_length)))
    poses, lead = grasps.poses[:, None, :3], 0.2e-3
    outward = np.broadcast_to(side * poses[..., 0], (len(grasps), count**2, 3))
    origins = poses[..., 3] + y.reshape(-1, 1) * poses[..., 1] + z.reshape(-1, 1) * poses[..., 2]
    origins = (origins + outward * (grasps.widths[:, None, None] / 2 + lead)).reshape(-1, 3)
    points, ray, _ = rays.intersects_location(origins, -outward.reshape(-1, 3), multiple_hits=False)
    near = ray[np.linalg.norm(points - origins[ray], axis=1) < lead + TOUCH]
    return np.bincount(near // count**2, minlength=len(grasps)) > 0


class Bench:
    """The simulated cell, with its first arm and one part set by hand."""

    def __init__(self, config, part):
        self.world, self.part, self.arm = Simulation(config), part, next(iter(config.arms.values()))
        self.kinematics, self.area = Kinematics(self.arm), config.area().place_in_world

    def stays_put(self, placement):
        pose = self.area @ placement.part_in_table
        self._start(pose, self.arm.home, self.arm.gripper.stroke)
        self.world.advance(2.0)
        return self._is_within(self.world.body_in_world(self.part.name), pose, STAYED)

    def holds(self, grasp, random):
        """The hand closes on the weightless part. With gravity on it lifts, shakes and turns it every way."""
        world, gripper, gravity = self.world, self.arm.gripper, np.array([0, 0, -9.81])
        down = make_pose((0, 0, 0.25), np.diag([1.0, -1, -1]))
        tcp = self.area @ spun(random.uniform(-np.pi, np.pi)) @ down
        joints = self.kinematics.solve(tcp, self.arm.home)[0]
        self._start(tcp @ invert(grasp.tcp_in_part), joints, grasp.opening)
        world.model.opt.gravity[:] = 0
        for finger in range(2):
            world.data.actuator(f"{self.arm.name}/finger{finger}").ctrl = -1e-3
        world.advance(0.2 + (grasp.opening - grasp.width) / gripper.speed)
        world.model.opt.gravity[:] = gravity
        lifted = self.kinematics.follow(joints, np.array([shifted(tcp, (0, 0, 0.05))]))[-1]
        for time in np.arange(0, 2, 0.002):
            rise = np.sin(np.pi / 2 * min(time / 0.5, 1)) ** 2
            # 2 Hz, at twice the planner's acceleration, while gravity goes once round the hand.
            shake = 2 * self.arm.acceleration / (4 * np.pi) ** 2 * np.sin(4 * np.pi * time) * rise
            turn = max(time - 0.5, 0) / 1.5 * 2 * np.pi
            world.model.opt.gravity[:] = Rotation.from_rotvec(turn * (tcp[:3, 0] * 0.8 + tcp[:3, 1] * 0.6)).apply(
                gravity
            )
            self._command(joints + rise * (lifted - joints) + shake)
            world.advance(0.002)
        world.model.opt.gravity[:] = gravity
        held = invert(world.body_in_world(f"{self.arm.name}/hand")) @ world.body_in_world(self.part.name)
        return self._is_within(held, invert(grasp.tcp_in_part), HELD, at=grasp.tcp_in_part[:3, 3])

    def _start(self, pose, joints, opening):
        world = self.world
        world.lay_out(Layout(0, [self.part]))
        world.data.qvel[:] = 0
        quaternion = Rotation.from_matrix(pose[:3, :3]).as_quat(scalar_first=True)
        world.data.joint(self.part.name).qpos = np.r_[pose[:3, 3], quaternion]
        starts = {f"joint{index}": value for index, value in enumerate(joints, 1)}
        for name, value in (starts | {"finger0": opening / 2, "finger1": opening / 2}).items():
            world.data.joint(f"{self.arm.name}/{name}").qpos = world.data.actuator(f"{self.arm.name}/{name}").ctrl = (
                value
            )
        mujoco.mj_forward(world.model, world.data)

    def _command(self, joints):
        first = self.world.model.actuator(f"{self.arm.name}/joint1").id
        self.world.data.ctrl[first : first + len(joints)] = joints

    def _is_within(self, pose, wanted, limits, at=None):
        at = solid_of(self.part.mesh).center_of_mass if at is None else at
        shift, turn = np.linalg.norm(transform_points(pose - wanted, at)), angle_between(pose, wanted)
        return bool(shift < limits[0] and turn < limits[1])
