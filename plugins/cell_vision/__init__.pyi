from .cell_view import CellView
from .close_up import (
    CLOSE_UP_SERVICES,
    examine_held,
    glance,
    measure_in_base,
    require_resolved,
    resolve_pose,
    view_to_show,
)
from .frame_capture import MANY, SOME, Exposure, expose
from .images import camera_matrix, undistorted
from .nodes import CAMERA, area_named, by_appearance, camera_named, look_for, require_loose
from .passing_view import passing_view
from .pile_search import PileSearch, find_in_pile
from .presence import drop_gone, vacated
from .table import Tiles, find_table
from .view import View

__all__ = [
    "CAMERA",
    "CLOSE_UP_SERVICES",
    "MANY",
    "SOME",
    "CellView",
    "Exposure",
    "PileSearch",
    "Tiles",
    "View",
    "area_named",
    "by_appearance",
    "camera_matrix",
    "camera_named",
    "drop_gone",
    "examine_held",
    "expose",
    "find_in_pile",
    "find_table",
    "glance",
    "look_for",
    "measure_in_base",
    "passing_view",
    "require_loose",
    "require_resolved",
    "resolve_pose",
    "undistorted",
    "vacated",
    "view_to_show",
]
