from .handover import APART, SIDE_BY_SIDE, meeting_poses, meeting_seconds
from .nodes import REGRASP_SERVICES, meet, regrasp, reveal

__all__ = ["APART", "REGRASP_SERVICES", "SIDE_BY_SIDE", "meet", "meeting_poses", "meeting_seconds", "regrasp", "reveal"]
