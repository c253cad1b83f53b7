"""Installing from wheels alone, and what a user is told when a driver's library is absent."""

import os
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from cell.errors import Fault
from cell.registry import Registry
from cell.runtime.hosting import Catalogue
from support import ROOT, cell_json, write_cell


@pytest.mark.parametrize(
    ("python", "machine", "wanted"),
    [("3.11", "x86_64", True), ("3.12", "x86_64", True), ("3.13", "x86_64", False), ("3.12", "aarch64", False)],
)
def test_ur_rtde_is_installed_just_where_it_has_a_wheel(python, machine, wanted):
    listed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    [marker] = [each.marker for each in listed if each.name == "ur-rtde"]
    assert marker.evaluate({"python_version": python, "sys_platform": "linux", "platform_machine": machine}) == wanted


@pytest.mark.parametrize(
    ("driver", "module", "packages"),
    [
        ({"use": "modbus", "host": "127.0.0.1"}, "pymodbus.client", "pymodbus"),
        ({"use": "opencv", "video": "none.mp4"}, "cv2", "opencv-python-headless"),
        ({"use": "realsense", "serial": "1"}, "pyrealsense2", "pyrealsense2 libusb-package"),
    ],
)
def test_a_missing_library_is_named_with_its_command(tmp_path, monkeypatch, driver, module, packages):
    def change(cell):
        group = cell.setdefault("plcs", {}) if driver["use"] == "modbus" else cell["cameras"]
        group.setdefault("overhead" if group is cell["cameras"] else "line", {})["driver"] = driver

    config = (registry := Registry()).load_cell(write_cell(tmp_path, change))
    [device] = [each for each in Catalogue(config, registry).devices.values() if each.spec.name == driver["use"]]
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.delitem(sys.modules, device.spec.factory.partition(":")[0], raising=False)
    with pytest.raises(Fault, match=f"cannot be loaded .* run `.*python.* -m pip install {packages}`"):
        device.open(config)


@pytest.mark.slow
def test_a_ur_cell_is_checked_without_ur_rtde_and_its_driver_names_the_library(tmp_path, monkeypatch):
    def change(cell):
        del cell["cameras"], cell["signals"]
        for arm in cell["arms"].values():
            arm["driver"] = {"use": "ur", "host": "127.0.0.1"}
            arm["gripper"]["driver"] = {"use": "robotiq", "host": "127.0.0.1"}

    # The worker imports the library before it opens any connection.
    (tmp_path / "rtde_control.py").write_text("raise ModuleNotFoundError('no rtde_control')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    cell = write_cell(tmp_path, change)
    assert cell_json("check", cell)["errors"] == []
    config = (registry := Registry()).load_cell(cell)
    with pytest.raises(Fault, match=r"ur-rtde cannot be loaded .* -m pip install ur-rtde`.* Python 3.11 and 3.12"):
        Catalogue(config, registry).devices["left"].open(config).connect()
