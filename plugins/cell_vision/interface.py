"""The detectors of objects that have no CAD file."""

from abc import abstractmethod

from cell.interfaces import Detector, Service
from cell.model import Detection, Frame, Part, Scene


class MarkDetector(Service):
    role = "mark-detector"

    @abstractmethod
    def detect(self, scene: Scene, camera: str, frame: Frame, part: Part) -> Detection:
        """Of a part with `marks`. Raises TaskFailure unless it is seen exactly once."""


class PhotoDetector(Service):
    role = "photo-detector"

    @abstractmethod
    def detect(self, scene: Scene, camera: str, frame: Frame, part: Part) -> Detection:
        """Of a part with a `photo`. Raises TaskFailure where it is not found."""


DETECTORS = (Detector, MarkDetector, PhotoDetector)
