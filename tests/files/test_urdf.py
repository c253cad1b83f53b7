import shutil

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from cell.errors import InputError
from cell.files.urdf import load_chain
from cell.geometry.shapes import shape_mesh
from cell.model import make_pose
from support import problems_of
from support.rig import registry
from support.robots import CASES, LIMIT, PLAIN, UPPER_SHAPE, joint, write_arm, write_arm_cell

XACRO = '<robot name="six" xmlns:xacro="http://www.ros.org/wiki/xacro">\n{}\n</robot>'


def summary(chain):
    shapes = [shape_mesh(shape).digest for link in chain.links for shape in link.shapes]
    limits = [(each.name, each.lower, each.upper, each.speed) for each in chain.joints]
    return shapes, limits, chain.flange_in_base(np.full(len(limits), 0.3)).round(9).tolist()


def chain_in(cell):
    return registry().load_cell(cell).arms["arm"].chain


def write_block(path, size=(0.05, 0.05, 0.24)):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(trimesh.creation.box(size).export(file_type="stl"))


triples = st.tuples(*[st.floats(-3, 3).map(lambda value: round(value, 3))] * 3)
kinds = st.sampled_from(["revolute", "continuous", "prismatic", "fixed"])


@settings(max_examples=40)
@given(st.lists(st.tuples(kinds, triples, triples, triples.filter(any), st.floats(-2, 2)), min_size=1, max_size=7))
def test_the_flange_is_where_the_specification_puts_it(tmp_path_factory, rows):
    rows = [("revolute", *rows[0][1:]), *rows[1:]]
    text, expected = '<link name="l0"/>', np.eye(4)
    for index, (kind, xyz, rpy, axis, position) in enumerate(rows):
        place, turn, along = (" ".join(map(str, each)) for each in (xyz, rpy, axis))
        text += joint(f"j{index}", f"l{index}", f"l{index + 1}", kind, f'{place}" rpy="{turn}', along)
        motion = position * np.array(axis) / np.linalg.norm(axis) * (kind != "fixed")
        expected = expected @ make_pose(xyz, Rotation.from_euler("xyz", rpy).as_matrix())
        expected = expected @ (
            make_pose(motion) if kind == "prismatic" else make_pose(rotation=Rotation.from_rotvec(motion).as_matrix())
        )
    (path := tmp_path_factory.mktemp("urdf") / "a.urdf").write_text(f"<robot>{text}</robot>")
    positions = [row[-1] for row in rows if row[0] != "fixed"]
    assert np.allclose(load_chain(path, f"l{len(rows)}").flange_in_base(positions), expected)


@settings(max_examples=150)
@given(st.integers(0, 2000), st.integers(0, 12), st.sampled_from(["", "<", '"', "-", "nan", "1e999", "0", "${x}", " "]))
def test_a_damaged_urdf_is_read_or_refused(tmp_path_factory, start, length, put):
    text, path = (PLAIN / "arm.urdf").read_text(), tmp_path_factory.getbasetemp() / "damaged.urdf"
    path.write_text(text[:start] + put + text[start + length :])
    try:
        assert np.isfinite(load_chain(path, "tool0").flange_in_last).all()
    except InputError as error:
        assert error.problems[0].line


@pytest.mark.parametrize(
    ("edit", "more"),
    [
        (("<?xml", "\n<!-- made -- by a tool -->\n<?xml"), ""),
        (('effort="0" ', ""), ""),
        (('effort="0"', 'effort="-1"'), ""),
        (('xyz="0 0 0.12"', 'xyz=" 0  0\t1.2E-1 " rpy=""'), ""),
        (('xyz="0 0 0.12"', 'xyz="0 0 0.12" quat_xyzw="0 0 0 1"'), ""),
        (('<axis xyz="0 0 1"/>', '<axis xyz="0 0 5"/>'), ""),
        (("<collision>", "<inertial><mass/></inertial><drake:x/><collision>"), ""),
        (('"tool0"/>', '"tool0"><collision><geometry><box size="0 0 0"/></geometry></collision></link>'), ""),
        (("", ""), '<link name="base"/><gazebo><joint name="j1"/></gazebo><transmission><joint/></transmission>'),
        (("", ""), '<joint name="w" type="fixed"><parent link="world"/><child link="base"/></joint>'),
    ],
)
def test_forms_that_exporters_write_mean_the_same(tmp_path, edit, more):
    chain = load_chain(write_arm(tmp_path, edit, more=more), "tool0")
    assert (summary(chain), chain.warnings) == (summary(load_chain(PLAIN / "arm.urdf", "tool0")), [])


@pytest.mark.parametrize(
    ("edit", "line", "words"),
    [
        (('velocity="3"', 'velocity="0"'), 28, "joint 'j1' needs a velocity above zero, found 0"),
        (('lower="-2.9" upper="2.9"', 'lower="0" upper="0"'), 28, "joint 'j1' needs lower below upper, found 0 and 0"),
        (('lower="-2.9"', 'lower="-2,9"'), 28, "decimal points"),
        ((LIMIT, f'{LIMIT}<mimic joint="j2"/>'), 28, "joint 'j1' mimics 'j2'"),
        (('type="revolute"', 'type="revolve"'), 25, "did you mean 'revolute'"),
        (('<parent link="base"/>', '<parent link="bsae"/>'), 25, "did you mean 'base'"),
        (('<parent link="base"/>', '<parent link="plate"/>'), None, "loop"),
        (('name="j2"', 'name="j1"'), 30, "already defined, at arm.urdf:25"),
        ((UPPER_SHAPE, '<cone length="1"/>'), 10, "link 'upper'"),
        ((UPPER_SHAPE, '<mesh filename="package://gone/a.stl"/>'), 10, "ROS_PACKAGE_PATH"),
        ((UPPER_SHAPE, '<mesh filename="block.stl" scale="0.001 0.001 0.001"/>'), 10, "drop its scale"),
        ((UPPER_SHAPE, '<mesh filename="cut.stl"/>'), 10, "truncated"),
    ],
)
def test_what_cannot_be_used_is_refused_at_its_line(tmp_path, edit, line, words):
    write_block(tmp_path / "block.stl")
    (tmp_path / "cut.stl").write_bytes((tmp_path / "block.stl").read_bytes()[:300])
    [problem] = problems_of(load_chain, write_arm(tmp_path, edit), "tool0")
    assert words in problem.message
    assert line in (None, problem.line)


def test_a_mesh_in_millimetres_is_refused_with_the_scale_that_it_needs():
    [problem] = problems_of(chain_in, CASES / "urdf-mesh-in-mm" / "cell.yaml")
    assert (problem.file.endswith("arm.urdf"), problem.line) == (True, 10)
    assert "240 m across" in problem.message
    assert 'scale="0.001 0.001 0.001"' in problem.message


def test_joints_without_stops_or_speeds(tmp_path):
    edits = ('"revolute"', '"continuous"'), (LIMIT, ""), ('lower="-2.9" upper="2.9"', 'lower="-1e16" upper="inf"')
    chain = load_chain(write_arm(tmp_path, *edits), "tool0")
    assert [(each.lower, each.upper, each.speed) for each in chain.joints[:2]] == [
        (-2 * np.pi, 2 * np.pi, 1),
        (-2 * np.pi, 2 * np.pi, 3),
    ]
    assert ["'j1' has no speed limit" in each for each in chain.warnings] == [True]


def test_joints_off_the_chain_stand_as_near_zero_as_they_can(tmp_path):
    box, rail = '<box size="0.01 0.01 0.01"/>', '<limit lower="0.2" upper="0.3"/>'
    more = joint("a", "base", "a", "prismatic", axis="1 0 0", inner=rail, shape=box)
    more += joint("b", "base", "b", "prismatic", inner='<mimic joint="a" multiplier="2" offset="0.1"/>', shape=box)
    base = load_chain(write_arm(tmp_path, more=more), "tool0").links[0]
    found = {
        source.name: shape.pose[:3, 3].round(6).tolist()
        for shape, source in zip(base.shapes, base.sources, strict=True)
    }
    assert (found["a"], found["b"]) == ([0.2, 0, 0], [0, 0, 0.5])


def test_the_cell_file_supplies_what_the_urdf_lacks(tmp_path):
    write_arm(tmp_path, (LIMIT, '<limit lower="0" upper="0" effort="0" velocity="0"/>'))
    lines = "limits: {j1: [-90 deg, 90 deg]}", "speeds: {j1: 90 deg/s}", "locked: {j4: 90 deg}"
    chain = chain_in(write_arm_cell(tmp_path, *lines, edit=("80 deg, 0, 90 deg", "80 deg, 90 deg")))
    assert (chain.joints[0].upper, chain.joints[0].speed) == pytest.approx((np.pi / 2, np.pi / 2))
    whole = load_chain(PLAIN / "arm.urdf", "tool0").flange_in_base([0.1, 0.2, 0.3, np.pi / 2, 0.5, 0.6])
    assert np.allclose(chain.flange_in_base([0.1, 0.2, 0.3, 0.5, 0.6]), whole)
    assert "from -2.9 to 2.9" in problems_of(chain_in, write_arm_cell(tmp_path, "locked: {j4: 90}"))[0].message


@pytest.mark.parametrize(
    ("name", "stored"),
    [
        ("package://acme/meshes/a.stl", "ws/acme-main/meshes/a.stl"),
        ("package://acme_meshes/a.stl", "ws/group/renamed/a.stl"),
        ("package://far/a.stl", "elsewhere/far/a.stl"),
        ("model://acme/meshes/A.STL", "ws/acme-main/meshes/a.stl"),
        ("file://$(find acme)/meshes/a.stl", "ws/acme-main/meshes/a.stl"),
        ("..\\meshes\\a.stl", "ws/acme-main/meshes/a.stl"),
        ("meshes/my%20a.stl", "ws/acme-main/meshes/my a.stl"),
    ],
)
def test_meshes_are_found_with_no_ros(tmp_path, monkeypatch, name, stored):
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(tmp_path / "elsewhere"))
    write_block(tmp_path / stored)
    for folder, package in (("acme-main", "acme"), ("group/renamed", "acme_meshes")):
        (tmp_path / "ws" / folder).mkdir(parents=True, exist_ok=True)
        (tmp_path / "ws" / folder / "package.xml").write_text(f"<package><name>{package}</name>")
    path = write_arm(tmp_path, (UPPER_SHAPE, f'<mesh filename="{name}"/>'), name="ws/acme-main/urdf/arm.urdf")
    assert (tmp_path / stored).samefile(load_chain(path, "tool0").links[2].shapes[0].file)


@pytest.mark.parametrize("name", ["arm.urdf.xacro", "top.urdf.xacro"])
def test_xacro_means_its_expansion(name):
    folder = CASES / "urdf-xacro-read-as-urdf"
    assert summary(load_chain(folder / name, "tool0")) == summary(load_chain(folder / "arm.urdf", "tool0"))


def test_xacro_takes_arguments_packages_and_yaml(tmp_path):
    write_arm(tmp_path, ('velocity="3"', "velocity=\"${limits['speed'] * share}\""), name="parts/urdf/six.xacro")
    (tmp_path / "parts" / "limits.yaml").write_text("speed: !degrees 180")
    body = """<xacro:arg name="share" default="1"/><xacro:property name="share" value="$(arg share)"/>
    <xacro:property name="limits" value="${xacro.load_yaml('$(find parts)/limits.yaml')}"/>
    <xacro:include filename="$(find parts)/urdf/six.xacro"/><gazebo file="$(find not_installed)/x"/>"""
    (tmp_path / "arm.urdf").write_text(XACRO.format(body))
    first = chain_in(write_arm_cell(tmp_path, "xacro_args: {share: 0.5}")).joints[0]
    assert first.speed == pytest.approx(np.pi / 2)
    assert (first.source.file.endswith("six.xacro"), first.source.line) == (True, 25)
    assert (
        "this file takes share" in problems_of(chain_in, write_arm_cell(tmp_path, "xacro_args: {shaer: 1}"))[0].message
    )


@pytest.mark.parametrize(
    ("body", "line", "words"),
    [
        ('<xacro:macro name="m">\n<link name="${nope}"/></xacro:macro>\n<xacro:m/>', 3, "nope"),
        ('<link name="$(arg who)"/>', 2, "xacro_args"),
        ('\n<xacro:include filename="$(find gone)/a.xacro"/>', 3, "ROS_PACKAGE_PATH"),
        ('<xacro:macro name="m"><xacro:m/></xacro:macro><xacro:m/>', 2, "without end"),
        ('<xacro:macro name="m"/>', 1, "only defines macros"),
    ],
)
def test_a_xacro_mistake_names_its_line(tmp_path, body, line, words):
    (path := tmp_path / "a.xacro").write_text(XACRO.format(body))
    [problem] = problems_of(load_chain, path, "tool0")
    assert (problem.line, words in problem.message) == (line, True), problem


def test_an_srdf_is_found_or_named(tmp_path):
    shutil.copy(PLAIN / "arm.urdf", tmp_path)
    text = '<robot name="{}"><disable_collisions link1="{}" link2="shoulder" reason="Never"/></robot>'
    (tmp_path / "six.srdf").write_text(text.format("six", "roll"))
    (tmp_path / "other.srdf").write_text(text.format("other", "fore"))
    (tmp_path / "wrong.srdf").write_text(text.format("wrong", "wheel"))
    lines = ("speed: 0.5", "srdf: other.srdf", "srdf: none")
    assert [chain_in(write_arm_cell(tmp_path, line)).disabled_pairs for line in lines] == [[(1, 4)], [(1, 3)], []]
    assert "another robot" in problems_of(chain_in, write_arm_cell(tmp_path, "srdf: wrong.srdf"))[0].message
