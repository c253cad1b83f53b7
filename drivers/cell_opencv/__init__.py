"""A webcam or a video file, through OpenCV."""

from cell.interfaces import DriverSpec, hookimpl


@hookimpl
def register_drivers() -> list[DriverSpec]:
    return [DriverSpec("opencv", "camera", "cell_opencv.camera:OpenCvCamera", requires=("opencv-python-headless",))]
