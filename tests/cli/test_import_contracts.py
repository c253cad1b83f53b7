import pytest

from import_contracts import private_uses

ALLOWED = {"cell", "cell.model", "cell.skills", "cell_motion", "cell_vision"}


@pytest.mark.parametrize(
    ("source", "refused"),
    [
        ("from cell.model import Pose\nfrom cell import skills\nskills.grip", False),
        ("from cell_vision.interface import DETECTORS\nfrom cell_own.inner import x\nimport numpy.linalg", False),
        ("from cell.model.pose import Pose", True),
        ("from cell.model import tool", True),
        ("from cell import skills\nskills.moves", True),
        ("import cell.runtime.world", True),
        ("from cell_motion.motions import Motions", True),
    ],
)
def test_a_plugin_is_held_to_public_names(source, refused):
    assert bool(list(private_uses(source, "cell_own", ALLOWED))) == refused
