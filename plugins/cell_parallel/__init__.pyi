from .box_queries import box_tree, tree_of
from .jaws import JawGeometry, jaw_geometry, jaws_meet

__all__ = ["JawGeometry", "box_tree", "jaw_geometry", "jaws_meet", "tree_of"]
