from .handover import APART, SIDE_BY_SIDE, meeting_poses, meeting_seconds
from .held_parts import put_down_anyhow, regrasp_for
from .nodes import REGRASP_SERVICES, describe, meet, regrasp, regrasp_blindly, reveal
from .nudge_node import push_into
from .route_request import RouteAhead
from .service import CoarseRegraspPlanner
from .settings import RegraspSettings
from .table_moves import clear_zone

__all__ = [
    "APART",
    "REGRASP_SERVICES",
    "SIDE_BY_SIDE",
    "CoarseRegraspPlanner",
    "RegraspSettings",
    "RouteAhead",
    "clear_zone",
    "describe",
    "meet",
    "meeting_poses",
    "meeting_seconds",
    "push_into",
    "put_down_anyhow",
    "regrasp",
    "regrasp_blindly",
    "regrasp_for",
    "reveal",
]
