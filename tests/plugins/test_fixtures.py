"""Vises and nests: their files, the choice of a seat, the simulated jaws, and the nodes."""

from itertools import product

import numpy as np
import pytest
import trimesh
import yaml
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from cell import Fault, TaskFailure
from cell.files.storage import shipped
from cell.geometry import hull_mesh, load_assembly, solid_of
from cell.interfaces import DeviceContext, Layout, Prop
from cell.model import Belief, Clamping, Mesh, Part, Scene, Step, invert, make_pose, shifted, spun, transform_points
from cell.runtime.hosting import Catalogue
from cell.runtime.journal import Journal
from cell.runtime.world import World
from cell_fixtures import find_seats
from cell_fixtures.jaw_contacts import close_jaws
from cell_fixtures.settings import FixtureSettings
from cell_fixtures.vise_seats import ViseSeats
from cell_motion import Motions
from cell_sim.digital_io import SimIo
from cell_sim.simulation import Simulation
from support import at_home, pairs, problems_of, sample, write_cell
from support.rig import registry, rig_for

UP = np.array([0, 0, 1.0])
WORKSHOP = yaml.safe_load(shipped("configs/cells")["workshop"].read_text())
SOCKET = "part: {type: part, default: {mesh: square-socket, unit: mm}}"


def block(x, y, z, at=(0, 0, 0)):
    corners = np.array(list(product((-0.5, 0.5), (-0.5, 0.5), (0, 1.0))))
    return Part("block", hull_mesh((corners * (x, y, z) + at) / 1000))


def frustum(below, above, height):
    """With these diameters."""
    angles = np.arange(96) * np.pi / 48
    rings = [(d / 2 * np.cos(a), d / 2 * np.sin(a), z) for d, z in ((below, 0), (above, height)) for a in angles]
    return Part("pin", hull_mesh(np.array(rings) / 1000))


def vise_cell(folder, **changes):
    """The default cell with the workshop's vise in its reach, and the simulator in this process."""

    def change(cell):
        cell["fixtures"] = {
            "vise": WORKSHOP["fixtures"]["vise"] | {"pose": {"xyz": [0.42, 0, 0.04], "rpy": [0, 0, "90 deg"]}} | changes
        }
        cell["signals"] |= {name: each for name, each in WORKSHOP["signals"].items() if name.startswith("vise")}

    return write_cell(folder, change, services={})


def workshop_cell(folder, **entries):
    (folder / "cell.yaml").write_text(yaml.safe_dump(WORKSHOP | {"services": {}} | entries, sort_keys=False))
    return folder / "cell.yaml"


@pytest.fixture(scope="module")
def cell(tmp_path_factory):
    return registry().load_cell(vise_cell(tmp_path_factory.mktemp("vise")))


def upright_seats(cell, part, steps=(), **changes):
    finder = ViseSeats(replace(cell.fixtures["vise"], **changes), part, list(steps), FixtureSettings())
    if seats := finder.standing(UP, 0.0):
        return seats
    raise finder.failure()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kind": "vice"}, "did you mean 'vise'"),
        ({"stroke": "200 mm"}, "the bed must be as long as the stroke"),
        ({"groove": {"width": "30 mm"}}, "half of the jaw's width"),
        ({"pose": {"rpy": ["90 deg", 0, 0]}}, "must point up"),
        ({"signals": {"close": "vise-clamped", "clamped": "vise-opened"}}, "`close` needs an output"),
        ({"signals": {"close": "vise-close", "clamped": "shut"}}, "unknown signal 'shut'"),
    ],
)
def test_a_mistake_in_a_fixture_is_reported_at_its_line(tmp_path, changes, message):
    (problem,) = problems_of(registry().load_cell, path := vise_cell(tmp_path, **changes))
    assert message in problem.message
    assert problem.line > path.read_text().splitlines().index("fixtures:")


@given(st.floats(0.02, 0.1), st.booleans(), st.integers(0, 1000))
def test_a_jaws_boxes_fill_it_exactly(cell, width, moving, seed):
    vise = cell.fixtures["vise"]
    points = np.random.default_rng(seed).uniform(-1, 1, (400, 3)) * (0.08, 0.025, 0.02)
    points[:200, :2] = (width / 2, 0) + points[:200, :2] * (0.05, 0.2)
    world, back = transform_points(vise.fixture_in_world, points), (vise.stroke if moving else width) / 2 + vise.jaw[0]
    boxes = vise.jaws(Clamping("", width, moving)).values()
    inside = np.any([(np.abs(transform_points(invert(e.pose), world)) < e.size / 2).all(axis=1) for e in boxes], axis=0)
    x, y, z = np.abs(points[:, 0]), points[:, 1], points[:, 2]
    between = (x > width / 2 + vise.recess(y)) & (x < back)
    assert np.array_equal(inside, between & (np.abs(y) < vise.jaw[1] / 2) & (z > 0) & (z < vise.jaw[2]))


@given(st.floats(5, 90), st.floats(10, 90), st.floats(-0.05, 0.05))
def test_the_jaws_centre_a_block_and_read_its_width(cell, width, length, off):
    contacts = close_jaws(
        cell.fixtures["vise"], solid_of(block(width, length, 30).mesh).surface, make_pose((off, 0, 0))
    )
    assert contacts.width == pytest.approx(width / 1000, abs=1e-6)
    assert contacts.part_in_vise[0, 3] == pytest.approx(0, abs=1e-6)


def test_a_thin_pin_is_held_in_the_groove_and_a_block_on_the_flats(cell):
    pin, flat = upright_seats(cell, frustum(6, 6, 40))[0], upright_seats(cell, block(20, 50, 20))[0]
    assert pin.contacts.width == pytest.approx((6 * np.sqrt(2) - 6) / 1000, abs=1e-4)
    assert (pin.stands, pin.locates) == (False, [True, True, True, True, True, False])
    assert flat.contacts.width == pytest.approx(0.02, abs=1e-6)
    assert (flat.stands, flat.locates) == (True, [True, False, True, True, True, True])


def test_a_part_with_no_seat_is_told_what_would_give_one(cell):
    with pytest.raises(TaskFailure, match="a stroke of 126 mm"):
        upright_seats(cell, block(119.5, 150, 20))
    with pytest.raises(TaskFailure, match="no opposed faces"):  # closing would squirt it out
        upright_seats(cell, frustum(10, 50, 20))
    tall = block(10, 10, 300)
    with pytest.raises(TaskFailure, match=r"a force of \d+ N") as weak:
        upright_seats(cell, tall, force=20.0)
    assert upright_seats(cell, tall, force=float(str(weak.value).split()[-2]))


def test_the_jaws_and_the_bed_keep_out_of_an_inserted_parts_way(cell):
    def step(part):
        return Step(part, block(20, 20, 30), np.eye(4), -UP, 1e-3)

    assert upright_seats(cell, block(20, 20, 30), [step(block(40, 40, 10, (0, 0, 14)))])
    with pytest.raises(TaskFailure, match="the jaws would be in the way of 'block'"):
        upright_seats(cell, block(20, 20, 30), [step(block(90, 90, 10, (0, 0, 5)))])
    with pytest.raises(TaskFailure, match=r"would go 5\.0 mm into the bed"):
        upright_seats(cell, block(20, 20, 30), [step(block(8, 70, 50, (0, 0, -5)))])


def test_a_seat_has_the_insertion_axis_down_and_the_vise_must_be_free(cell):
    job = load_assembly(shipped("configs/assemblies")["square-peg"])
    seat = find_seats(cell, Scene({}), job.base, "", job)[0]
    assert seat.part_in_world[:3, :3] @ job.steps[0].direction == pytest.approx(-UP)
    assert transform_points(seat.part_in_world, job.base.mesh.vertices)[:, 2].min() == pytest.approx(0.04)
    with pytest.raises(TaskFailure, match="holds 'other'"):
        find_seats(cell, Scene({}, fixtures={"vise": Clamping("other", 0.02)}), job.base, "", job)
    with pytest.raises(TaskFailure, match="'block' lies in the vise"):
        find_seats(
            cell,
            Scene({}, {"block": Belief(block(9, 9, 9), cell.fixtures["vise"].fixture_in_world)}),
            job.base,
            "",
            job,
        )


def test_a_tool_keeps_clear_of_the_jaws_where_they_are(cell):
    def obstruction(state):
        scene = replace(at_home(cell), fixtures={"vise": state} if state else {})
        down = cell.fixtures["vise"].fixture_in_world @ make_pose((0, 0, 0.015), np.diag([1.0, -1, -1]))
        return Motions(cell, scene, "left").checker.tool_obstruction(down)

    assert [obstruction(each) for each in (None, Clamping("", 0.005))] == [None, None]
    assert "vise jaw" in obstruction(Clamping("", 0.04))
    assert "vise jaw" in obstruction(Clamping("", 0.005, moving=True))


@pytest.mark.slow
def test_simulated_jaws_centre_a_part_hold_it_by_friction_and_tell_it_from_nothing(cell):
    world, vise = Simulation(cell), cell.fixtures["vise"]
    lines = SimIo(DeviceContext(cell, "left", {}, world))

    def close(props):
        world.lay_out(Layout(1, props=props))
        assert [lines.read_signal(number, False) for number in (2, 3)] == [False, True]
        lines.write_signal(5, True)
        world.advance(2.5)
        return lines.read_signal(2, False)

    assert not close([])
    assert close([Prop(replace(block(20, 30, 20), mass=0.5), vise.fixture_in_world @ spun(0.05, (0.004, 0)))])
    mounted = world.config.fixtures["vise"].fixture_in_world
    assert 1e-5 < np.linalg.norm((mounted - vise.fixture_in_world)[:3, 3]) < 1e-3
    heights = []
    for share in (0.6, 1.4):  # of what friction bears
        assert np.abs((invert(mounted) @ world.body_in_world("block"))[0, 1:]).max() < 1e-3
        world.data.body("block").xfrc_applied[2] = share * 2 * vise.friction * vise.force
        world.advance(0.06)
        heights.append((invert(mounted) @ world.body_in_world("block"))[2, 3])
    assert heights[0] < 2e-4 < 5e-3 < heights[1]
    assert not world.collisions.found


def test_the_journal_knows_what_a_vise_holds(cell, tmp_path, monkeypatch):
    monkeypatch.setenv("CELL_STATE_DIR", str(tmp_path))

    def restart(*on):
        world = World()
        return Journal(Catalogue(cell, registry())).recover_fixtures(world, [], on.__contains__), world

    with pytest.raises(Fault, match="holds something that the journal does not know"):
        restart("vise-close", "vise-clamped")
    assert restart("vise-close")[1].fixtures["vise"].moving
    assert not restart("vise-opened")[1].fixtures
    before, pose = World(), cell.fixtures["vise"].fixture_in_world
    before.put(sample("square-socket"), pose)
    before.put(sample("square-peg"), shifted(pose, 0.01 * UP), "square-socket")
    before.note_fixture("vise", Clamping("square-socket", 0.042))
    Journal(Catalogue(cell, registry()))._write_fixtures(before)
    findings, after = restart("vise-close", "vise-clamped")
    after.forget_loose()
    assert findings == ["the vise 'vise' holds 'square-socket'"]
    assert after.product_of(after.fixtures["vise"].part) == ["square-socket", "square-peg"]
    assert after.beliefs["square-peg"].part_in_world[2, 3] == pytest.approx(0.05)
    findings, after = restart("vise-opened")
    assert ("take it out" in findings[0], after.beliefs) == (True, {})


def assert_as_believed(rig):
    """Within the stated covariance, and with no collision."""
    world, verdict = rig.controller.world, rig.controller.verdict()
    (name, belief), *_ = world.beliefs.items()
    assert verdict.errors[name]["position"] < world.spreads[name].slack(belief.part.mesh) < 5e-3
    assert (verdict.reasons, verdict.collisions) == ([], [])


@pytest.mark.slow
def test_a_part_is_clamped_and_let_go(tmp_path):
    tree = """
        sequence:
          - detect: {part: $part, ambiguous: true}
          - clamp: {part: $part}
          - is-clamped: $part
          - inspect: {parts: [$part]}
          - unclamp: $part
          - invert: {is-clamped: $part}
        """
    with rig_for(tmp_path, tree, SOCKET, cell=workshop_cell(tmp_path)) as rig:
        assert rig.cycle(1).error is None
        assert_as_believed(rig)
        assert rig.service("simulator").vises["vise"].opened
        assert rig.controller.world.beliefs["square-socket"].part_in_world[0, 3] == pytest.approx(0.7, abs=0.03)


def pin_job(folder):
    """A cap that goes onto a pin that cannot stand."""
    trimesh.creation.cylinder(3, segment=[(0, 0, 0), (0, 0, 70)]).export(folder / "pin.stl")
    trimesh.creation.revolve([(0, 70), (3.5, 70), (3.5, 55), (10, 55), (10, 75), (0, 75)]).export(folder / "cap.stl")
    steps = [{"part": "cap", "pose": {}, "direction": [0, 0, -1]}]
    parts = {name: {"mesh": f"{name}.stl", "unit": "mm"} for name in ("pin", "cap")}
    (folder / "job.yaml").write_text(yaml.safe_dump({"format": 1, "parts": parts, "base": "pin", "steps": steps}))
    return "job: {type: assembly, default: job.yaml}"


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.parametrize("halted", [False, True])
def test_a_pin_is_held_until_the_jaws_close_and_gripped_before_they_open(tmp_path, halted):
    clamp = "clamp: {part: $job.base, for: $job}"
    halt = "sequence: [await-signal: {signal: vise-opened, value: false}, probe: {seconds: 1, result: failure}]"
    cut_short = f"force-success: {{parallel: [{clamp}, {halt}]}}"
    tree = f"""
        sequence:
          - for-each: {{items: $job.parts, as: $part, do: {{detect: {{part: $part}}}}}}
          - {cut_short if halted else "probe: {}"}
          - {clamp}
          - invert: {{unclamp: $job.base}}
          - pick: {{part: $job.base}}
        """
    with rig_for(tmp_path, tree, pin_job(tmp_path), cell=workshop_cell(tmp_path)) as rig:
        simulator, tilts = rig.service("simulator"), []

        def watch():
            if simulator.vises["vise"].clamped:
                tilts.append(abs(simulator.body_in_world("pin")[2, 2]))

        rig.on_tick = watch
        result, verdict = rig.cycle(1, "any"), rig.controller.verdict()
        assert (result.error, verdict.collisions) == (None, [])
        assert len(rig.times("clamp", "halted")) == halted
        assert min(tilts) > np.cos(np.radians(1))
        assert verdict.errors["pin"]["position"] < 1e-3
        assert ("pin" in result.holders, simulator.vises["vise"].opened) == (True, True)


@pytest.mark.slow
@pytest.mark.thorough
def test_jaws_that_close_on_nothing_fail_and_open_again(tmp_path):
    tree = "sequence: [assume: {part: $part, near: {xyz: [0.7, 0, 0.1]}}, clamp: {part: $part}]"
    with rig_for(tmp_path, tree, SOCKET, cell=workshop_cell(tmp_path)) as rig:
        result = rig.cycle(1)
        assert "closed on nothing" in result.cause
        assert (result.parts, rig.controller.world.fixtures) == ({}, {})
        assert rig.service("simulator").vises["vise"].opened


@pytest.mark.slow
@pytest.mark.thorough
def test_a_nest_steers_its_part_in(tmp_path):
    size = np.ptp(sample("square-socket").mesh.vertices, axis=0) * 1000
    pieces = [block(*size[:2] + 12, 4, (0, 0, -4)).mesh]
    for quarter in range(4):
        half, reach = size[quarter % 2] / 2 + 0.25, size[1 - quarter % 2] / 2 + 6
        profile = [(half, 0), (half, 3), (half + 2.5, 9), (half + 6, 9), (half + 6, 0)]
        wall = hull_mesh(np.array([(x, y, z) for x, z in profile for y in (-reach, reach)]) / 1000)
        pieces.append(wall.moved(spun(quarter * np.pi / 2)))
    mesh = Mesh.joined(pieces)
    trimesh.Trimesh(mesh.vertices * 1000, mesh.faces, process=False).export(tmp_path / "nest.stl")
    nest = {"kind": "nest", "mesh": "nest.stl", "unit": "mm", "pose": {"xyz": [0.69, -0.15, 0.004]}}
    nest["part"] = {"mesh": "square-socket", "unit": "mm"}
    tree = """
        sequence:
          - detect: {part: $part, ambiguous: true}
          - clamp: {part: $part, in: cradle}
          - is-clamped: $part
          - inspect: {parts: [$part]}
        """
    with rig_for(tmp_path, tree, SOCKET, cell=workshop_cell(tmp_path, fixtures={"cradle": nest})) as rig:
        assert rig.cycle(1).error is None
        assert_as_believed(rig)
        with pytest.raises(TaskFailure, match="made for another mesh"):
            find_seats(rig.controller.catalogue.config, Scene({}), sample("l-bar"), "", None)


@pytest.mark.slow
@pytest.mark.thorough
def test_a_slender_base_is_built_in_the_vise_and_lifted_out(tmp_path):
    base = pairs.cylinder(18, 70).difference(pairs.cylinder(11.2, 40, 45))
    params = f"job: {{type: assembly, default: {pairs.write_assembly(tmp_path, base, pairs.cylinder(10, 45, 45))}}}"
    body = "sequence: [assemble: {assembly: $job}, put-aside: {assembly: $job, to: table}]"
    with rig_for(tmp_path, body, params, vise_cell(tmp_path)) as rig:
        result, judged = rig.cycle(0), rig.controller.verdict()
        assert (result.error, judged.reasons, judged.collisions) == (None, [], [])
        assert any("is in 'vise'" in text for text in rig.said())
