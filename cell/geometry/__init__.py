"""Mesh geometry that the simulator and several plugins need alike. It loads scipy and Embree."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
