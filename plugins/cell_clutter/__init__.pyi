from .bin_capture import look_at, view_of
from .height_map import CELL, HeightMap
from .height_map_builder import heights_in
from .settings import ClutterSettings

__all__ = ["CELL", "ClutterSettings", "HeightMap", "heights_in", "look_at", "view_of"]
