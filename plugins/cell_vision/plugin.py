"""The hooks. They are kept out of the package itself, so that its commands import nothing heavy."""

from cell.interfaces import Detector, NodeSpec, ServiceSpec, Settings, hookimpl
from cell_vision import nodes
from cell_vision.settings import VisionSettings


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [nodes.detect, nodes.inspect]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("render-and-compare", Detector, "cell_vision.service:DepthDetector")]


@hookimpl
def register_settings() -> list[type[Settings]]:
    return [VisionSettings]
