from .nodes import BIN_PICKING_SERVICES, take_from_bin

__all__ = ["BIN_PICKING_SERVICES", "take_from_bin"]
