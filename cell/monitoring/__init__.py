"""The cell's side of monitoring: what it publishes, records and lets others command."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
