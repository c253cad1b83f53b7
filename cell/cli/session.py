"""Setting up and taking down a cell for `run` and `trial`."""

import io
import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from cell.cli.actual import read_actual
from cell.cli.addresses import read_address
from cell.cli.console import attending, read_speed_option
from cell.cli.inputs import check_picture, load_both, pairs
from cell.cli.line import open_unit
from cell.cli.options import RunOptions
from cell.cli.progress import showing
from cell.cli.viewer_process import viewing
from cell.errors import CellError, InputError
from cell.files.storage import check_writable, write_atomically
from cell.files.stored_state import StateStore
from cell.interfaces.records import ProductRecords
from cell.interfaces.services import Simulator
from cell.monitoring.station import Station
from cell.production.unit import Unit
from cell.registry import Registry
from cell.runtime.controller import Controller
from cell.runtime.events import Result
from cell.runtime.hosting import Catalogue, simulated_twin
from cell.runtime.mocks import check_mocks
from cell.runtime.operator import Operator
from cell.runtime.scenario_layout import stage
from cell.tree.program import Program, with_scenario

_FIRST_SPEED = "25%"

log = logging.getLogger("cell")


@dataclass
class Session:
    options: RunOptions
    settings: dict[str, str]
    catalogue: Catalogue
    program: Program
    operator: Operator
    scoring: bool
    station: Station | None = None
    unit: Unit | None = None

    @contextmanager
    def running(self, program: Program) -> Iterator[Controller]:
        options, observer = self.options, self.station and self.station.observer
        needs_simulator = bool(self.scoring or options.save_sim or options.snapshot)
        try:
            if options.scenario and program is not self.program and program.tree.path == self.program.tree.path:
                program = with_scenario(program, options.scenario)  # on standby, each order loads the tree anew
            if observer:
                observer.show(program)
            controller = Controller(
                self.catalogue, program, self.operator, _mocks(options), with_devices=needs_simulator
            )
            actual = read_actual(options.actual or [], controller.layout, options.unit)
            controller.layout = replace(controller.layout, world=str(options.world), actual=actual)
            if not self.scoring:
                controller.store = StateStore.of_cell(Path(self.catalogue.config.file), self.catalogue.simulated)
            controller.clock.realtime = options.realtime or options.view
            if self.unit:
                self.unit.follow(controller)
            if self.station:
                controller.recording = self.station.recording
            if observer:
                observer.follow(controller)
            with showing(controller, quiet=self.scoring and not options.verbose, verbose=options.verbose), controller:
                yield controller
                save_outputs(options, controller)
        except CellError as error:
            if observer:
                observer.end(Result.of(error))
            raise


@contextmanager
def open_session(options: RunOptions, *, scoring: bool = False) -> Iterator[Session]:
    """Everything that can be checked is checked before any service starts."""
    registry, settings = Registry(), pairs("--set", options.settings, "NAME=VALUE")
    config, program = load_both(
        registry, options.tree, options.config, settings, options.unit, options.dry_run, not options.scenario
    )
    catalogue = Catalogue(simulated_twin(config) if options.dry_run else config, registry)
    if (scoring or options.save_sim or options.snapshot) and not catalogue.simulated:
        raise InputError("trial, --snapshot and --save-sim need a simulated cell; add --dry-run")
    if options.scenario is not None:
        if not catalogue.simulated:
            raise InputError("--scenario needs a simulated cell; add --dry-run")
        stage(program := with_scenario(program, options.scenario))
    if options.actual or options.world != "typical":
        if not catalogue.simulated:
            raise InputError("--world and --actual need a simulated cell; add --dry-run")
        read_actual(options.actual or [], stage(program), options.unit)
    _check_outputs(options)
    check_mocks(program.tree, _mocks(options))
    if options.db:
        os.environ["CELL_DB"] = options.db  # services in child processes need it too
    if database := os.environ.get("CELL_DB"):
        from cell.files.database_url import parse_url

        parse_url(database)  # the library is opened only at the first regrasp, when the arms have moved
    speed = read_speed_option(options.speed or ("100%" if catalogue.simulated else _FIRST_SPEED))
    operator = Operator(speed, options.yes, asks_first=not (options.yes or options.no_ask))
    session = Session(options, settings, catalogue, program, operator, scoring)
    with ExitStack() as stack:
        if options.record or not scoring:
            session.station = _watch(stack, session)
        if session.station and not scoring:
            session.unit = open_unit(stack, catalogue, operator, session.station.observer)
        stack.enter_context(attending(operator))
        yield session


def _watch(stack: ExitStack, session: Session) -> Station:
    options, config = session.options, session.catalogue.config
    station, address = Station(stack, session.catalogue, session.operator), read_address("--monitor", options.monitor)
    if address == "off" and (options.view or options.standby):
        raise InputError("--view and --standby need the monitor, and --monitor is off")
    if address != "off" and not session.scoring:
        # Only a monitor that someone asked for is waited for when a question comes.
        session.operator.remote = bool(address or config.monitor.address or options.view or options.standby)
        address = station.listen(address)
    if options.groot2:
        station.serve_groot2(options.groot2)
    if options.record or config.recordings.megabytes:
        station.record(options.record)
    # A run that nobody attends and that makes no product leaves no history, and so needs no database.
    attended = session.operator.remote or config.line.servers or ProductRecords in session.program.services()
    station.keep_history(bool(attended) and not session.scoring)
    if options.view:
        stack.enter_context(viewing(address, config.monitor))
    station.observer.show(session.program)
    station.start()
    return station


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


def save_outputs(options: RunOptions, controller: Controller) -> None:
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
