"""Setting up and taking down a cell for `run` and `trial`."""

import io
import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from cell.cli.console import attending, read_speed_option
from cell.cli.inputs import check_picture, load_both, pairs
from cell.cli.options import RunOptions
from cell.cli.progress import showing
from cell.errors import CellError, InputError
from cell.files.storage import check_writable, write_atomically
from cell.interfaces.services import Simulator
from cell.registry import Registry
from cell.runtime.controller import Controller
from cell.runtime.hosting import Catalogue, simulated_twin
from cell.runtime.operator import Operator

_FIRST_SPEED = "25%"

log = logging.getLogger("cell")


@contextmanager
def running_cell(options: RunOptions, *, scoring: bool = False) -> Iterator[Controller]:
    """Everything that can be checked is checked before any service starts."""
    registry, settings = Registry(), pairs("--set", options.settings, "NAME=VALUE")
    config, program = load_both(registry, options.tree, options.config, settings, options.unit, options.dry_run)
    catalogue = Catalogue(simulated_twin(config) if options.dry_run else config, registry)
    needs_simulator = bool(scoring or options.save_sim or options.snapshot)
    if needs_simulator and not catalogue.simulated:
        raise InputError("trial, --snapshot and --save-sim need a simulated cell; add --dry-run")
    _check_outputs(options)
    if options.db:
        os.environ["CELL_DB"] = options.db  # services in child processes need it too
    speed = read_speed_option(options.speed or ("100%" if catalogue.simulated else _FIRST_SPEED))
    operator = Operator(speed, options.yes, asks_first=not (options.yes or options.no_ask))
    controller = Controller(catalogue, program, operator, _mocks(options), with_devices=needs_simulator)
    with ExitStack() as stack:
        stack.enter_context(attending(operator))
        stack.enter_context(showing(controller, quiet=scoring))
        stack.enter_context(controller)
        if options.record:
            from cell.runtime.recorder import Recorder

            controller.listeners.append(stack.enter_context(closing(Recorder(options.record, controller))))
        yield controller
        _save_outputs(options, controller)


def _mocks(options: RunOptions) -> dict[str, bool]:
    mocks = pairs("--mock", options.mocks, "NODE=success or NODE=failure")
    for node, result in mocks.items():
        if result not in ("success", "failure"):
            raise InputError(f"--mock {node}: expected success or failure, found '{result}'")
    return {node: result == "success" for node, result in mocks.items()}


def _check_outputs(options: RunOptions) -> None:
    check_picture("--snapshot", options.snapshot)
    for path in (options.record, options.save_sim and options.save_sim / "scene.mjb"):
        if path:
            check_writable(path)


def _save_outputs(options: RunOptions, controller: Controller) -> None:
    """Also after a failure, when they are wanted most. Trouble here does not hide the run's result."""
    try:
        if options.save_sim:
            files = controller.simulator(Simulator.export)
            for name in ("scene.mjb", "qpos.npy"):
                write_atomically(options.save_sim / name, files[name])
        if options.snapshot:
            from PIL import Image

            Image.fromarray(controller.simulator(Simulator.picture)).save(png := io.BytesIO(), "png")
            write_atomically(options.snapshot, png.getvalue())
    except (CellError, OSError) as error:
        log.warning("could not save the simulator's state: %s", error)
