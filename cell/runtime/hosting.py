"""Which services a cell has, where each runs, and how each is built."""

import hashlib
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from cell.bus import wire
from cell.bus.security import Credentials
from cell.bus.server import Group, Hosted
from cell.control.arm import ArmController
from cell.control.peripherals import CameraController, GripperController, IoController
from cell.errors import InputError
from cell.files.document import Value
from cell.files.storage import bad_file, state_folder
from cell.interfaces.hooks import DeviceContext, DriverSpec, ServiceSpec, load_factory
from cell.interfaces.libraries import requiring
from cell.interfaces.records import ProductRecords
from cell.interfaces.services import (
    ArmService,
    CameraService,
    GripperService,
    IoService,
    SealableSimulator,
    Service,
    Simulator,
)
from cell.interfaces.settings import GripperSettings
from cell.model import Arm, CellConfig
from cell.model.config import SIMULATOR, Driver, Hosting, Monitoring
from cell.progress import Work
from cell.registry import Registry
from cell.runtime.by_tools import ByTools
from cell.runtime.sealing import Sealable

STARTING = "starting the services"
_INTERFACES: dict[str, type[Service]] = {
    "arm": ArmService,
    "gripper": GripperService,
    "camera": CameraService,
    "io": IoService,
}
_FREE_RUN_SECONDS = 0.02
_LONGEST_BRAKING = 3.0


def simulated_twin(config: CellConfig) -> CellConfig:
    """The same cell with every device simulated, and every service on this machine."""
    sim = Driver("sim")

    def simulated(arm: Arm) -> Arm:
        tools = {name: replace(each, driver=each.driver and sim) for name, each in arm.tools.items()}
        return replace(arm, driver=sim, gripper_driver=sim, freedrive=False, tools=tools)

    servers = [replace(e, options={k: v for k, v in e.options.items() if k != "host"}) for e in config.line.servers]
    return replace(
        config,
        line=replace(config.line, servers=servers),  # on loopback, where the real PLC cannot reach them
        monitor=Monitoring(),  # a rehearsal must not pass for the real cell
        records=replace(config.records, database=str(state_folder() / "dry-run-records.sqlite")),
        uncalibrated=None,  # the twin is the cell as it was measured
        arms={name: simulated(arm) for name, arm in config.arms.items()},
        plcs=dict.fromkeys(config.plcs, sim),
        cameras={name: replace(camera, driver=sim) for name, camera in config.cameras.items()},
        services={name: Hosting(use=hosting.use) for name, hosting in config.services.items()},
    )


def fingerprint(config: CellConfig) -> str:
    """Equal for two cell files with the same settings, and the same arms, cameras and obstacles in the same places."""
    numbers: list[Any] = []
    for arm in config.arms.values():
        numbers += [
            arm.base_in_world,
            arm.tcp_in_world(arm.home),
            arm.gripper.stroke,
            arm.speed,
            arm.acceleration,
        ]
        numbers += [each.tcp_in_last for each in list(arm.tools.values())[1:]]
    numbers += [camera.camera_in_mount for camera in config.cameras.values()]
    numbers += [each for shape in config.fixed_shapes().values() for each in (shape.pose, shape.size)]
    numbers += [each for place in config.places.values() for each in (place.place_in_world, place.size)]
    rounded = [(np.round(each, 7) + 0.0).tolist() for each in numbers]
    rounded += [(name, f"{value:.9g}") for name, value in sorted(config.settings.items())]
    return hashlib.sha256(repr((list(config.arms), list(config.cameras), rounded)).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Device:
    spec: DriverSpec
    owner: str  # the arm, camera or PLC in the cell file
    options: dict[str, str]
    tool: str = ""  # a gripper's driver sees the cell with its own tool in use

    def open(self, config: CellConfig, simulator: Simulator | None = None) -> Any:
        config = config.using({self.owner: self.tool}) if self.tool else config
        written = Value({key: Value(text, config.file) for key, text in self.options.items()}, config.file)
        context = DeviceContext(config, self.owner, self.options, simulator, self.spec.read_options(written))
        with requiring(self.spec.requires):
            return load_factory(self.spec.factory)(context)


class Catalogue:
    def __init__(self, config: CellConfig, registry: Registry) -> None:
        self.config, self.registry = config, registry
        entries = [(name, "arm", name, arm.driver, "") for name, arm in config.arms.items()]
        entries += [
            (f"{name}-{tool}", "gripper", name, arm.using(tool).gripper_driver, tool)
            for name, arm in config.arms.items()
            for tool, mounted in arm.tools.items()
            if mounted.driver
        ]
        entries += [(name, "camera", name, camera.driver, "") for name, camera in config.cameras.items()]
        entries += [(name, "io", name, driver, "") for name, driver in config.plcs.items()]
        self.devices = {
            name: Device(registry.drivers[kind][driver.use], owner, driver.options, tool)
            for name, kind, owner, driver, tool in entries
        }
        self.simulated = any(device.spec.simulated for device in self.devices.values())
        for name, device in self.devices.items():
            if self.simulated and not device.spec.simulated and device.spec.kind in ("arm", "gripper"):
                raise self._error(f"'{name}' is real while other devices are simulated; use --dry-run to rehearse")
            if device.spec.simulated and config.services.get(name, Hosting()).runs not in (
                "",
                self.runs(name),
            ):
                raise self._error(f"'{name}' is simulated, so it runs where '{SIMULATOR}' does; set `runs` there")

    def _error(self, message: str) -> InputError:
        return bad_file(Path(self.config.file), message)

    def leader(self, name: str) -> str:
        """The service whose process this one shares. Simulated devices share one physics."""
        return SIMULATOR if name in self.devices and self.devices[name].spec.simulated else name

    def hosting(self, name: str) -> Hosting:
        return self.config.services.get(self.leader(name), Hosting())

    def runs(self, name: str) -> str:
        # A real device needs a process in which nothing else can hold up its loop, and so do the ticks that feed it.
        alone = self.leader(name) in self.devices or not self.simulated
        return self.hosting(name).runs or ("child" if alone else "runtime")

    def groups(self, names: list[str]) -> list[list[str]]:
        """The services of each thread, process or link. A real cell's planners share a process, and so their caches."""
        leaders = list(dict.fromkeys(map(self.leader, names)))
        planners = [each for each in leaders if not (self.simulated or self.is_device(each) or self.hosting(each).runs)]
        planners = [each for each in planners if each != ProductRecords.role]  # a planner's restart must lose none
        return [self.members([each]) for each in leaders if each not in planners] + [planners] * bool(planners)

    def is_device(self, name: str) -> bool:
        return name in self.devices or name == SIMULATOR

    def members(self, leaders: list[str]) -> list[str]:
        followers = [name for name in self.devices if self.leader(name) in leaders and name not in leaders]
        return leaders + followers

    def provider(self, role: str) -> ServiceSpec:
        offered, wanted = self.registry.services.get(role, {}), self.config.services.get(role, Hosting()).use
        if not offered:
            raise self._error(f"no installed plugin offers the service '{role}'; see `cell plugins`")
        return offered[wanted or next(iter(offered))]

    def interface(self, name: str) -> type[Service]:
        if name == SIMULATOR:
            return SealableSimulator
        return _INTERFACES[self.devices[name].spec.kind] if name in self.devices else self.provider(name).interface

    def credentials(self, name: str, *, serving: bool) -> Credentials | None:
        key, keys = self.hosting(name).key, self.config.keys
        if not key or not keys or not self.runs(name).startswith("tcp:"):
            return None
        own, peers = (key, keys.allow) if serving else (keys.runtime, [key])
        return Credentials.load(Path(keys.folder), own, peers)

    def build(self, names: list[str]) -> Group:
        services: dict[str, Any] = {}
        for name in sorted(names, key=lambda name: name in self.devices):
            with Work(STARTING):
                if name in self.devices:
                    services[name] = self._build_device(self.devices[name], services.get(SIMULATOR))
                else:
                    with requiring((spec := self.provider(name)).requires):
                        several = name != SIMULATOR and any(len(arm.tools) > 1 for arm in self.config.arms.values())
                        factory = load_factory(spec.factory)
                        services[name] = ByTools(factory, self.config) if several else factory(self.config)
        simulator = Sealable(services[SIMULATOR]) if SIMULATOR in services else None
        served = services | {SIMULATOR: simulator} if simulator else services
        hosted = {name: Hosted(service, self.interface(name), self._quick(name)) for name, service in served.items()}
        arms = [service for service in services.values() if isinstance(service, ArmController)]
        cycle = _simulated_cycle(simulator, self.runs(SIMULATOR).startswith("tcp:")) if simulator else _real_cycle(arms)

        def shut_down() -> None:
            for arm in arms:
                arm.brake()
            deadline = time.monotonic() + _LONGEST_BRAKING
            while any(arm.moving for arm in arms) and time.monotonic() < deadline:
                time.sleep(cycle(False))
            for service in services.values():
                with suppress(Exception):
                    service.close()

        return Group(hosted, cycle, shut_down, shared=simulator is not None)

    def _quick(self, name: str) -> frozenset[str]:
        interface = self.interface(name)
        if interface in (ArmService, GripperService):
            return frozenset(wire.signatures(interface)) - set(interface.slow)
        return frozenset(["advance"] if name == SIMULATOR else [])

    def _build_device(self, device: Device, simulator: Simulator | None) -> Service:
        driver = device.open(self.config, simulator)
        clock = simulator.now if simulator else time.monotonic
        if device.spec.kind == "camera":
            return CameraController(driver)
        if device.spec.kind == "io":
            return IoController(driver)
        arm = self.config.arms[device.owner]
        if device.spec.kind == "gripper":
            return GripperController(arm.using(device.tool).gripper, driver, clock, GripperSettings.of(arm))
        controller = ArmController(arm, driver, clock)
        if simulator:
            simulator.every_step(controller.cycle)
        return controller


def _real_cycle(arms: list[ArmController]) -> Callable[[bool], float]:
    due = dict.fromkeys(arms, 0.0)

    def cycle(attended: bool) -> float:
        now = time.monotonic()
        for arm in arms:
            if arm.moving and now >= due[arm]:
                arm.cycle()
                # Missed periods are not made up for: that would rush the arm.
                due[arm] = max(due[arm] + arm.period, now + arm.period / 2)
        return max(min((due[arm] - time.monotonic() for arm in arms if arm.moving), default=0.05), 0.0)

    return cycle


def _simulated_cycle(simulator: Sealable, outlives_runtime: bool) -> Callable[[bool], float]:
    """The runtime steps the simulator. When it is gone, time goes on by itself as in a real cell."""
    due, ever_attended = 0.0, False

    def cycle(attended: bool) -> float:
        nonlocal due, ever_attended
        ever_attended |= attended
        if outlives_runtime and not attended:
            simulator.abandon()
        if ever_attended and not attended and time.monotonic() >= due:
            due = time.monotonic() + _FREE_RUN_SECONDS
            simulator.advance(_FREE_RUN_SECONDS)
        return _FREE_RUN_SECONDS

    return cycle
