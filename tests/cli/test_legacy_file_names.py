"""File names in a Windows code page, as an old archive leaves them."""

import json
import shutil
import sys
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cell.bus import wire
from cell.cli.output import print_json
from cell.files import document
from cell.files.readers import resolve
from cell.files.storage import shipped
from cell.files.yaml_writer import path_text
from cell_teaching.assembly.footage import from_video
from support import ROOT, cell_command, cell_json, write_cell

pytestmark = pytest.mark.skipif(sys.platform == "darwin", reason="macOS allows only UTF-8 in file names")


@pytest.mark.slow
def test_a_tree_and_a_cell_so_named_are_run_and_recorded(tmp_path):
    tree = shutil.copy(ROOT / "tests" / "cases" / "legacy-file-name" / "wait.yaml", tmp_path / "Pr\udcfcfen.yaml")
    config, record = write_cell(tmp_path).rename(tmp_path / "Fr\udce4se.yaml"), tmp_path / "Pr\udcfcfen.mcap"
    cell_json("run", tree, "--config", config, "--monitor", "off", "--record", record)
    assert cell_command("report", record, cwd=tmp_path).stdout == "Prüfen.html\n"
    assert "<h1>Prüfen on Fräse</h1>" in (tmp_path / "Pr\udcfcfen.html").read_text()


@pytest.mark.slow
def test_a_mesh_so_named_is_detected(tmp_path):
    mesh = shutil.copy(shipped("configs/parts")["l-bar"], tmp_path / "Geh\udce4use.stl")
    report = cell_json("run", "detect", "--set", f"part={mesh}", "--unit", "mm", "--monitor", "off")
    assert list(report["parts"]) == ["Gehäuse"]


def test_json_holds_no_half_surrogate(capsys):
    print_json({"file": "Geh\udce4use.stl"})
    assert json.loads(capsys.readouterr().out) == {"file": "Gehäuse.stl"}


def test_a_written_path_finds_its_file_again(tmp_path):
    (mesh := tmp_path / "größer" / "\udc80 Teile" / "Geh\udce4use.stl").parent.mkdir(parents=True)
    mesh.touch()
    (written := tmp_path / "a.yaml").write_bytes(f"mesh: {path_text(mesh, written)}".encode())
    assert "größer/€ Teile/Gehäuse.stl" in written.read_text()
    assert resolve(document.parse_document(written.read_text(), str(written), []).data["mesh"]) == mesh


def test_a_video_so_named_is_read(tmp_path):
    writer = cv2.VideoWriter(str(tmp_path / "a.avi"), cv2.VideoWriter.fourcc(*"MJPG"), 10, (64, 48))
    for _ in range(3):
        writer.write(np.zeros((48, 64, 3), np.uint8))
    writer.release()
    video = (tmp_path / "a.avi").rename(tmp_path / "Vorf\udcfchrung.avi")
    assert len(list(from_video(video, SimpleNamespace(width=64, height=48)))) == 3


@given(st.binary(max_size=12))
def test_any_path_reaches_a_service_unchanged(name):
    body = {"files": [name.decode(errors="surrogateescape")]}
    assert wire.unpack_body(wire.pack(None, body), dict[str, list[str]]) == body
