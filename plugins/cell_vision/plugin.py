"""The hooks. They are kept out of the package itself, so that its commands import nothing heavy."""

from cell.interfaces import Detector, NodeSpec, ServiceSpec, Settings, hookimpl
from cell_vision import close_up, nodes
from cell_vision.interface import CloseUpLocalizer
from cell_vision.settings import VisionSettings


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [nodes.detect, nodes.inspect, close_up.look_closer]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [
        ServiceSpec("render-and-compare", Detector, "cell_vision.service:DepthDetector"),
        ServiceSpec("next-best-view", CloseUpLocalizer, "cell_vision.close_up_service:RenderedCloseUps"),
    ]


@hookimpl
def register_settings() -> list[type[Settings]]:
    return [VisionSettings]
