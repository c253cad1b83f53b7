"""Whole assemblies, with the world made to differ from what the controller believes."""

import pytest

from support import DATA, needs_data
from support.rig import rig_for
from support.trouble import shove, when
from support.unseen import PAIRS, write_pair

pytestmark = pytest.mark.slow


def verdict(rig):
    return rig.controller.verdict()


@pytest.mark.parametrize(
    "assembly",
    [
        "round-peg",
        pytest.param("tight-round-peg", marks=pytest.mark.thorough),
        pytest.param("tight-three-parts", marks=pytest.mark.thorough),
        pytest.param(str(DATA / "assemblies" / "motor-in-wheel.yaml"), marks=[needs_data, pytest.mark.thorough]),
    ],
    ids=lambda name: name.rpartition("/")[2],
)
def test_an_assembly_is_put_together_by_the_simulators_truth(tmp_path, assembly):
    with rig_for(tmp_path, "assemble", settings={"assembly": assembly}) as rig:
        result, judged = rig.cycle(3), verdict(rig)
    assert (result.error, judged.reasons, judged.collisions) == (None, [], [])


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.thorough
def test_so_are_sharp_edged_pairs_in_random_mesh_frames(tmp_path, name):
    with rig_for(tmp_path, "assemble", settings={"assembly": str(write_pair(tmp_path, name))}) as rig:
        result, judged = rig.cycle(1), verdict(rig)
    assert (result.error, judged.reasons, judged.collisions) == (None, [], [])


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with rig_for(tmp_path_factory.mktemp("rig"), "assemble") as running:
        yield running


@pytest.mark.thorough
def test_a_seed_repeats_a_run_exactly(rig):
    first, other, again = (rig.cycle(seed) for seed in (5, 6, 5))
    assert (first.parts, first.cell_seconds) == (again.parts, again.cell_seconds)
    assert first.parts != other.parts


def test_the_opening_is_found_by_feel_when_the_socket_is_a_little_off(rig):
    plain = rig.cycle(1)
    when(rig, "insert", "running", shove("socket", 0.002, 0.0015, 0))
    result = rig.cycle(1)
    assert (result.error, verdict(rig).reasons) == (None, [])
    assert result.cell_seconds > plain.cell_seconds + 0.5


@pytest.mark.parametrize(
    ("node", "status", "trouble", "cause"),
    [
        ("pick-for", "running", shove("peg", 0, 0.4, 0), "closed on nothing"),
        ("insert", "running", shove("socket", 0.008, 0, 0), "short of full depth"),
        ("insert", "running", shove("socket", 0, -0.4, 0), "without meeting a seat"),
        ("insert", "running", lambda world: [world.slip(arm) for arm in world.config.arms], "lost its grip"),
        ("insert", "success", shove("peg", 0, -0.4, 0), "not where it should be"),
    ],
)
def test_each_node_notices_its_own_failure(rig, node, status, trouble, cause):
    when(rig, node, status, trouble)
    result = rig.cycle(1)
    assert result.status == "failure"
    assert cause in result.cause
    assert not verdict(rig).correct


def test_the_scorer_sees_a_millimetre_of_depth(rig):
    rig.cycle(1)
    assert verdict(rig).errors["peg"]["play"] == pytest.approx(0.002, abs=2e-5)
    shove("peg", 0, 0, 0.0012)(rig.service("simulator"))
    assert "not seated" in verdict(rig).reasons[0]


@pytest.mark.thorough
def test_any_layout_is_assembled_and_a_hidden_hole_is_looked_for(rig):
    said = []
    for seed in (0, 1, 6):
        result = rig.cycle(seed, "any")
        assert (result.error, verdict(rig).reasons, verdict(rig).collisions) == (None, [], [])
        said += rig.said()
    assert any("hands over" in text for text in said)
    assert "reorienting 'socket' to resolve its pose ambiguity" in said
