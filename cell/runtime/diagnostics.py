"""What `cell doctor` examines. Each device is started by itself, as a run would start it, and nothing moves."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from cell.errors import CellError, Fault
from cell.interfaces.hooks import load_factory
from cell.interfaces.libraries import missing_library
from cell.interfaces.services import ArmService, CameraService, GripperService, IoService
from cell.model.config import SIMULATOR
from cell.runtime.hosting import Catalogue
from cell.runtime.journal import Journal
from cell.runtime.services import Services

_PERIOD, _PERIODS = 0.002, 500
_FEW_DEPTHS = 0.5


class Finding(NamedTuple):
    subject: str
    level: Literal["ok", "warning", "error"]
    message: str


def examine(catalogue: Catalogue) -> Iterator[Finding]:
    yield from _libraries(catalogue)
    yield _jitter()
    journal = Journal(catalogue)
    try:
        if not catalogue.simulated:
            journal.lock()
        for names in catalogue.groups(list(catalogue.devices)):
            yield from _guarded(names[0], partial(_devices, catalogue, names))
    except Fault as fault:
        yield Finding("devices", "error", str(fault))
    finally:
        journal.unlock()
    if catalogue.config.cameras and not catalogue.simulated:
        stated = (catalogue.config.uncalibrated or catalogue.config).cameras
        if any((e.camera_in_mount != stated[e.name].camera_in_mount).any() for e in catalogue.config.cameras.values()):
            yield Finding("calibration", "ok", "the cell file names one")
        else:
            yield Finding("calibration", "warning", "the cameras' poses are only as typed; run `cell calibrate`")


def _guarded(subject: str, findings: Callable[[], Iterator[Finding]]) -> Iterator[Finding]:
    try:
        yield from findings()
    except CellError as error:
        yield Finding(subject, "error", str(error).removeprefix(f"service '{subject}' could not start: "))


def _libraries(catalogue: Catalogue) -> Iterator[Finding]:
    registry = catalogue.registry
    yield from (Finding(f"plugin {each.name}", "warning", each.error) for each in registry.plugins if each.error)
    roles = [role for role in registry.services if not catalogue.runs(role).startswith("tcp:")]
    broken = False
    for role in roles:
        try:
            load_factory(catalogue.provider(role).factory)
        except ImportError as error:
            broken = True
            yield Finding(role, "error", missing_library(error, catalogue.provider(role).requires))
        except Exception as error:
            broken = True
            yield Finding(role, "error", f"it cannot be loaded ({type(error).__name__}: {error}); reinstall it")
    if not broken:
        yield Finding("libraries", "ok", f"all {len(roles)} local services load")


def _jitter() -> Finding:
    stamps = [time.monotonic()]
    for _ in range(_PERIODS):
        time.sleep(max(stamps[-1] + _PERIOD - time.monotonic(), 0))
        stamps.append(time.monotonic())
    late = float(np.percentile(np.diff(stamps), 99))
    found = f"99% of {_PERIODS} periods of {_PERIOD * 1000:g} ms took under {late * 1000:.1f} ms"
    if late < 2 * _PERIOD:
        return Finding("loop", "ok", found)
    return Finding("loop", "warning", f"{found}, so arms would move roughly; stop other work on this machine")


def _devices(catalogue: Catalogue, names: list[str]) -> Iterator[Finding]:
    with closing(Services(catalogue)) as services:
        services.start(names, lambda: None)
        for name in (name for name in names if name != SIMULATOR):
            yield from _guarded(name, partial(_device, services, name))


def _device(services: Services, name: str) -> Iterator[Finding]:
    config, kind = services.catalogue.config, services.catalogue.devices[name].spec.kind

    def ask(method: Any, *arguments: Any) -> Any:
        handle = services.clients[name].call(method, *arguments)
        while not handle.done:
            services.pump(0.02)
        return handle.result()

    if kind == "arm":
        status = ask(ArmService.acquire, services.session)
        yield Finding(name, "ok", f"it takes commands, at the joints {np.degrees(status.state.joints).round(1)} deg")
        yield from (Finding(name, "warning", each) for each in status.warnings)
        if status.state.scaling < 1:
            yield Finding(name, "warning", f"its own controller allows {status.state.scaling:.0%} speed")
    elif kind == "gripper":
        state, arm = ask(GripperService.poll)[2], services.catalogue.devices[name].owner
        if not state.ready:
            yield Finding(name, "warning", f"it is not activated; a run or `cell recover {arm}` does that")
        else:
            yield Finding(
                name, "ok", f"it is {state.width * 1000:.1f} mm open{' and grips something' * state.gripping}"
            )
    elif kind == "camera":
        frame, stated = ask(CameraService.capture), config.cameras[name].intrinsics
        share, size = float((frame.depth > 0).mean()), f"{frame.intrinsics.width} x {frame.intrinsics.height}"
        if frame.depth.shape != (stated.height, stated.width):
            raise Fault(f"its images are {size}, and the cell file says {stated.width} x {stated.height}")
        yield Finding(name, "ok" if share > _FEW_DEPTHS else "warning", f"{size}, with depth in {share:.0%} of pixels")
    lines = {label: each for label, each in config.signals.items() if each.device == name}
    values = [
        f"{label} {ask(IoService.read_register, e.number, e.output, e.type) * e.scale:g}"
        if e.is_register
        else f"{label} {('off', 'on')[ask(IoService.read_signal, e.number, e.output)]}"
        for label, e in lines.items()
    ]
    if values or kind == "io":
        yield Finding(name, "ok", f"signals: {', '.join(values) or 'none are named'}")
    if kind == "arm":
        ask(ArmService.release, services.session)
