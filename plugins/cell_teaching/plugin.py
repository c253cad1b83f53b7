"""The hooks. They are kept out of the package itself, so that its commands import nothing heavy."""

from cell.interfaces import NodeSpec, ServiceSpec, Settings, hookimpl
from cell_teaching import nodes
from cell_teaching.interface import TakePlanner
from cell_teaching.settings import TakeSettings, TeachingSettings
from cell_vision.interface import MarkDetector, PhotoDetector


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [nodes.await_still, nodes.share_out, nodes.take]


@hookimpl
def register_settings() -> list[type[Settings]]:
    return [TakeSettings, TeachingSettings]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [
        ServiceSpec("two-colours", MarkDetector, "cell_teaching.objects.marks:Detector"),
        ServiceSpec("sift", PhotoDetector, "cell_teaching.objects.photos:Detector"),
        ServiceSpec("taught", TakePlanner, "cell_teaching.service:TaughtGraspPlanner"),
    ]
