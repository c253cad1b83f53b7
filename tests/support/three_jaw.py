"""The example tool's plugin, which is not installed."""

import sys
from importlib import import_module

from support import ROOT

EXAMPLE = ROOT / "examples" / "three-jaw"
TOOL_FILE = EXAMPLE / "centric-80.yaml"
sys.path.append(str(EXAMPLE))
plugin = import_module("cell_three_jaw")
