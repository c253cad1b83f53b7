from .clearance import Surroundings
from .constraints import in_every_form, is_among, keeps_off, pivot_risks, stays_when_pressed, suit, taught_grasps
from .outlines import arrangements, corners_of, gaps, outline, overhangs
from .pick_planner import (
    Approach,
    approaches,
    lift,
    no_grasp_as_it_lies,
    no_grasp_fits,
    plan_pick,
    room_to_pick,
    room_to_put,
)
from .place_planner import Rejections, back_off, carried_to, plan_put, sent_home, with_arm
from .settings import PlacingSettings
from .synthesis import fallback_grasps, find_grasps, low_grasps
from .table_placement import distances_to_parts, footprint, free_spots, put_down_at

__all__ = [
    "Approach",
    "PlacingSettings",
    "Rejections",
    "Surroundings",
    "approaches",
    "arrangements",
    "back_off",
    "carried_to",
    "corners_of",
    "distances_to_parts",
    "fallback_grasps",
    "find_grasps",
    "footprint",
    "free_spots",
    "gaps",
    "in_every_form",
    "is_among",
    "keeps_off",
    "lift",
    "low_grasps",
    "no_grasp_as_it_lies",
    "no_grasp_fits",
    "outline",
    "overhangs",
    "pivot_risks",
    "plan_pick",
    "plan_put",
    "put_down_at",
    "room_to_pick",
    "room_to_put",
    "sent_home",
    "stays_when_pressed",
    "suit",
    "taught_grasps",
    "with_arm",
]
