from .bin_capture import look_at

__all__ = ["look_at"]
