from .box_queries import box_tree, tree_of
from .jaws import JawGeometry, jaw_geometry, jaws_meet
from .tool import ParallelGripper

__all__ = ["JawGeometry", "ParallelGripper", "box_tree", "jaw_geometry", "jaws_meet", "tree_of"]
