"""The cell, started for a person to teach it."""

from pathlib import Path

import numpy as np

from cell import (
    Aborted,
    Catalogue,
    Controller,
    Device,
    Fault,
    InputError,
    Operator,
    Registry,
    TaskFailure,
    load_program,
    unknown,
)
from cell.cli import attending, cell_path, read_speed_option, showing
from cell.files import Lens
from cell.interfaces import CameraDriver, Layout
from cell.model import Arm, Camera, CellConfig, Driver, Part
from cell_teaching.hand_guidance import Guide

_ERRORS = {"failure": TaskFailure, "fault": Fault, "aborted": Aborted}


def guide(
    cell: str | None, arm: str | None, part: Part | None, jogging: bool, seed: int, speed: str
) -> tuple[Guide, Arm]:
    registry = Registry([plugin := Guide("", part, jogging)])
    config = registry.load_cell(cell_path(cell))
    plugin.arm = arm or next(iter(config.arms))
    if plugin.arm not in config.arms:
        raise InputError(f"--arm: {unknown('arm', plugin.arm, config.arms)}")
    program = load_program(Path(__file__).with_name("guide.yaml"), registry.nodes, config, {})
    operator = Operator(read_speed_option(speed), asks_first=True)
    operator.dictating = True
    controller = Controller(Catalogue(config, registry), program, operator)
    with attending(operator), showing(controller), controller:
        result = controller.cycle(seed, layout=Layout(seed, [part] if part else []))
    if result.status != "success":
        raise _ERRORS[result.status](f"{result.cause}; nothing was stored")
    return plugin, config.arms[plugin.arm]


def webcam(device: str, lens: Lens) -> CameraDriver:
    camera = Camera("webcam", np.eye(4), lens.intrinsics, Driver("opencv", {"device": device}))
    return _open(Registry(), CellConfig("", {}, {camera.name: camera}, {}, {}, {}, []), camera)


def cell_camera(cell: str, name: str) -> tuple[CameraDriver, Lens]:
    config = (registry := Registry()).load_cell(cell_path(cell))
    if name not in config.cameras:
        raise InputError(f"--camera: {unknown('camera', name, config.cameras)}")
    if registry.drivers["camera"][(camera := config.cameras[name]).driver.use].simulated:
        raise InputError(f"--camera: '{name}' is simulated, and nobody can show it parts; use --video or --images")
    return _open(registry, config, camera), Lens(camera.intrinsics, np.array(camera.distortion))


def _open(registry: Registry, config: CellConfig, camera: Camera) -> CameraDriver:
    return Device(registry.drivers["camera"][camera.driver.use], camera.name, camera.driver.options).open(config)
