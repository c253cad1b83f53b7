import shutil

import numpy as np
import pytest
import yaml

from cell.files.storage import shipped, write_atomically
from cell.files.urdf import load_chain
from cell.geometry.assemblies import load_assembly
from cell.model import make_pose
from cell.model.pose import rotation_from_rpy
from support import DATA, needs_data, problems_of, write_cell
from support.rig import registry

ASSEMBLY = """format: 1
parts:
  Gehäuse: {mesh: my parts/Gehäuse ø48.stl, unit: mm}
  no: {mesh: round-peg, unit: mm, mass: 20 g}
base: Gehäuse
steps:
  - {part: no, pose: {xyz: [1e-3, 0, 12.5 mm], rpy: [0, 0, 90 deg]}, direction: [0, 0, -2]}
"""


def assembly_file(folder, text=ASSEMBLY, encoding="utf-8"):
    (folder / "my parts").mkdir(exist_ok=True)
    shutil.copy(shipped("configs/parts")["round-socket"], folder / "my parts" / "Gehäuse ø48.stl")
    (folder / "job.yaml").write_bytes(text.encode(encoding))
    return folder / "job.yaml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(tmp_path, encoding, ending):
    assembly = load_assembly(assembly_file(tmp_path, ASSEMBLY.replace("\n", ending).replace("s/G", "s\\G"), encoding))
    assert [part.name for part in assembly.parts] == ["Gehäuse", "no"]
    assert assembly.parts[1].mass == pytest.approx(0.02)
    assert np.allclose(
        assembly.steps[0].part_in_base, make_pose((1e-3, 0, 0.0125), rotation_from_rpy((0, 0, np.pi / 2)))
    )
    assert np.allclose(assembly.steps[0].direction, (0, 0, -1))


def test_a_code_page_is_named_unless_it_only_touches_comments(tmp_path):
    (problem,) = problems_of(load_assembly, assembly_file(tmp_path, encoding="cp1252"))
    assert problem.line == 3
    assert "code page" in problem.message
    plain = "# Maße\n" + ASSEMBLY.replace("my parts/Gehäuse ø48.stl", "round-socket").replace("ä", "a")
    assert load_assembly(assembly_file(tmp_path, plain, "cp1252")).base.name == "Gehause"


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("12.5 mm", "12,5 mm", 7, "decimal comma"),
        ("[1e-3, 0, 12.5 mm]", "[0, 12,5 mm]", 7, "decimal comma"),
        ("12.5 mm", "'12,5 mm'", 7, "decimal comma"),
        ("12.5 mm", "12 deg", 7, "wrong unit"),
        ("12.5 mm", ".nan", 7, "expected a number"),
        ("[0, 0, -2]", "[0, 0, 0]", 7, "all zeros"),
        ("part: no", "part: nu", 7, "unknown part 'nu'"),
        ("part: no", "part: Gehäuse", 7, "used twice"),
        ("format: 1", "format: 2", 1, "format 1"),
        ("unit: mm, mass", "unit: mm, unit: m, mass", 4, "duplicate key"),
        ("round-peg", "gone.stl", 4, "no such file"),
        ("  no:", "\tno:", 4, "tabs"),
        ("base: Gehäuse", "base: !!python/name:os.system", 5, "tag"),
    ],
)
def test_mistakes_name_their_line_and_cause(tmp_path, old, new, line, words):
    problems = problems_of(load_assembly, assembly_file(tmp_path, ASSEMBLY.replace(old, new)))
    assert any(problem.line == line and words in problem.message for problem in problems), problems


def test_a_cell_file_reports_all_its_mistakes_at_once(tmp_path):
    def spoil(cell):
        cell["arms"]["left"] |= {"driver": "smi", "home": [0, 0, 90, 0, 0, 0]}
        cell["arms"]["right"]["flange"] = "tool"
        cell["places"]["ready"] = {"joints": {"lfet": [0] * 6}}
        cell["services"] = {"planer": {}, "detector": {"runs": "tcp://vision.invalid:5600"}}
        cell["obstacle"] = {}

    text = "\n".join(map(str, problems_of(registry().load_cell, write_cell(tmp_path, spoil))))
    for words in (
        "mean 'sim'",
        "add 'deg'",
        "mean 'tool0'",
        "mean 'left'",
        "mean 'planner'",
        "CURVE",
        "mean 'obstacles'",
    ):
        assert words in text


@needs_data
@pytest.mark.parametrize("robot", ["ur3e", "ur5e"])
def test_forward_kinematics_match_the_makers(robot):
    published = yaml.safe_load((DATA / "ur" / robot / "default_kinematics.yaml").read_text())["kinematics"]
    chain = load_chain(shipped("configs/robots")[robot], "tool0")
    for joints in np.random.default_rng(0).uniform(-np.pi, np.pi, (200, 6)):
        pose = make_pose(rotation=rotation_from_rpy((0, 0, np.pi)))
        for link, angle in zip(list(published.values())[:6], joints, strict=True):
            offset = make_pose(
                [link[key] for key in "xyz"],
                rotation_from_rpy([link[key] for key in ("roll", "pitch", "yaw")]),
            )
            pose = pose @ offset @ make_pose(rotation=rotation_from_rpy((0, 0, angle)))
        assert np.abs(chain.flange_in_base(joints) - pose).max() < 1e-6


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "kept.txt"
    write_atomically(path, b"old")
    with pytest.raises(TypeError):
        write_atomically(path, "not bytes")
    assert [(each.name, each.read_bytes()) for each in tmp_path.iterdir()] == [("kept.txt", b"old")]
