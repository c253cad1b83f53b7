from .arm import SimArm
from .builder import TIMESTEP
from .camera import SimCamera
from .gripper import SimGripper
from .scene import joint_names
from .simulation import Simulation

__all__ = ["TIMESTEP", "SimArm", "SimCamera", "SimGripper", "Simulation", "joint_names"]
