"""The settings of scanning."""

from cell.interfaces import Settings, setting


class ScanSettings(Settings, group="scan"):
    """How `cell scan` takes its views, and what it assumes of the camera."""

    range: float = setting(
        "length", 0.21, "How near the camera comes to the part: a little beyond its minimum range.", least=0.05, most=1
    )
    frames: int = setting("integer", 6, "The frames that are averaged in each view.", least=1, most=100)
    voxel: float = setting(
        "length", 0.5e-3, "The finest grid that depth is fused on. A large part gets a coarser.", least=1e-4, most=0.01
    )
    triangles: int = setting(
        "integer", 4000, "Of the mesh. A symmetric or thin-walled one may get more.", least=200, most=200_000
    )
    max_unseen: float = setting(
        "number", 0.02, "The share of the surface that may stay unseen without another placement.", least=0, most=1
    )
    symmetry_tolerance: float = setting(
        "length",
        0.7e-3,
        "A part that is symmetric to within this gets a symmetric mesh. With 0, none does.",
        least=0,
        most=5e-3,
    )
    depth_accuracy: float = setting(
        "number",
        0.002,
        "The error of the camera's depth scale, at 95%. No scan can observe it, so it is added to the stated error.",
        least=0,
        most=0.05,
    )
    pose_error: float = setting(
        "length",
        0.2e-3,
        "One sigma of each view's position, beyond the error of the camera's mount. Raise it for a hand-held camera.",
        least=1e-5,
        most=3e-3,
    )
