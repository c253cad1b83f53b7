from . import simd
from .collision.arm_model import ArmModel
from .collision.checker import Checker, is_arm
from .kernel_cache import njit, prepare
from .motions import TOUCHING, Motions, arm_models
from .occlusion import occluding_pieces, view_cone
from .reach import ALL, BACK, REACHES, UP, Reach

__all__ = [
    "ALL",
    "BACK",
    "REACHES",
    "TOUCHING",
    "UP",
    "ArmModel",
    "Checker",
    "Motions",
    "Reach",
    "arm_models",
    "is_arm",
    "njit",
    "occluding_pieces",
    "prepare",
    "simd",
    "view_cone",
]
