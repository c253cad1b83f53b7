"""The shipped `batch` and `kitting`, judged by the simulator's truth."""

import pytest

from cell.files.storage import shipped
from support import cell_json
from support.production import recorded
from support.rig import Rig

pytestmark = [pytest.mark.slow, pytest.mark.thorough]


def test_a_batch_goes_on_through_a_refill():
    scenario = "{bin: $bin, parts: [{part: $assembly.parts, count: 3}], stock: 1, output: $done}"
    (run,) = cell_json("trial", "batch", "--config=workshop", "--runs=1", "--set=count=2", "--scenario", scenario)[
        "results"
    ]
    assert run["succeeded"]
    assert run["errors"]["products"] == {"good": 2, "bad": 0}


def test_a_bad_product_is_rejected_and_the_batch_goes_on():
    rig = Rig(shipped("trees")["batch"], shipped("configs/cells")["workshop"], {"count": "2"}, {"check-seats": False})
    with rig.controller:
        assert rig.cycle().outputs == {"good": 0, "bad": 2}
        verdict = rig.controller.verdict()
    assert (verdict.errors["products"], verdict.collisions) == ({"good": 0, "bad": 0}, [])
    assert [each["verdict"] for each in recorded(rig.controller.catalogue.config)] == ["bad", "bad"]


def test_kitting_fills_slots_from_the_deep_bin():
    (run,) = cell_json("trial", "kitting", "--config=workshop", "--runs=1", "--set=count=3", "--set=bin=deep-bin")[
        "results"
    ]
    assert run["succeeded"]
    assert len([each for each in run["errors"].values() if "goal_position" in each]) == 3
