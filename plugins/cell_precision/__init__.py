"""Refining a part's pose with the grippers that close on it (Nagahama, Wan, Hu and Harada)."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
