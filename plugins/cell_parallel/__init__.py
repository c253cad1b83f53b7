"""The parallel gripper: antipodal grasps, and the room that two fingers need."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
