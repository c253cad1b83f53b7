"""Builds the public types as a user's program does, and calls their methods."""

import numpy as np

from cell import CellError, Fault, InputError, TaskFailure
from cell.interfaces import DriverSpec, Port, RobotSpec
from cell.model import (
    ArmState,
    Assembly,
    Belief,
    Detection,
    Grasp,
    Gripper,
    GripperState,
    Intrinsics,
    Mesh,
    Part,
    Placement,
    Posture,
    Scene,
    Step,
    Trajectory,
    invert,
    make_pose,
)


def results(config):
    pose = make_pose((0.1, 0.2, 0.3), [[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    mesh = Mesh(np.vstack([np.zeros(3), np.eye(3) * 0.03]), np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]))
    base, part = Part("base", mesh), Part("peg", mesh.moved(pose), 2700.0, mass=0.1)
    assembly = Assembly("job", base, [Step(part, base, pose, np.array([0, 0, -1.0]), 0.002)])
    scene = Scene({"left": Posture(np.arange(6) / 10, 0.02)}, {"peg": Belief(part, pose, "left", invert(pose))})
    gripper = Gripper("own", 0.05, 255, 60.0, 0.1, 1.0, 0.8, 0.075, 0.11, 0.045, 0.02, 0.008, 0.018)
    path = Trajectory(np.array([[0.0, 0], [1, 2], [3, 2]]), 0.5)
    arm = config.arms["left"]
    return {
        "poses": [make_pose(), pose, invert(pose)],
        "mesh": [mesh.digest, mesh.centroid, mesh.triangles, Mesh.joined([mesh, part.mesh])],
        "assembly": [assembly.steps[0], [each.name for each in assembly.parts]],
        "scene": [scene, scene.held_by("left").part.name, scene.held_by("right")],
        "gripper": [gripper, gripper.body(), gripper.fingers(0.03)],
        "trajectory": [path.duration, path.at(-1), path.at(0.75), path.at(9)],
        "rays": Intrinsics(3, 2, 100.0, 110.0, 1.0, 0.5, 0.001).rays(),
        "states": [ArmState(np.zeros(2), np.ones(2)), GripperState(0.02, False, True), Detection(pose, 0.9)],
        "grasping": [Grasp(pose, 0.02, 0.03, 0.5), Placement(pose, 0.4, 0.25)],
        "arm": [arm.tcp_in_world(arm.home), arm.chain.flange_in_base(arm.home), arm.chain.link_poses(arm.home)[3]],
        "camera": config.cameras["probe"].pose_in(config, scene),
        "places": [config.area().name, config.required_area().name, config.area("bin"), config.fixed_shapes()],
        "ports": [Port("a", "length").required, Port("a", "length", default=1).required, Port("a", "pose").direction],
        "specs": [DriverSpec("own", "arm", "own:Arm", freedrive=True), RobotSpec("own", "own.urdf")],
        "errors": [
            [isinstance(e, CellError), e.exit_code, str(e)]
            for e in (Fault("a"), InputError("b", "c"), TaskFailure("d"))
        ],
        "problems": [[each.file, each.line, each.message] for each in InputError("b").problems],
    }
