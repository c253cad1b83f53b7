"""A followed cell, for Prometheus."""

import math
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from cell import Fault
from cell.cli import read_address
from cell_monitor.remote import Mirror


class _Metrics(Collector):
    def __init__(self, mirror: Mirror) -> None:
        self._mirror = mirror

    def collect(self) -> Iterator[Metric]:
        state = self._mirror.state
        yield GaugeMetricFamily("cell_up", "Whether the cell answers.", self._mirror.linked)
        if not (self._mirror.linked and (status := state.one("status"))):
            return
        named = GaugeMetricFamily("cell_state", "1 for the state that it is in.", labels=["state"])
        named.add_metric([status["state"]], 1)
        yield from (named, GaugeMetricFamily("cell_speed_ratio", "The speed override.", status["speed"]))
        cycles = state.one("cycles")
        for name, key, text in (
            ("cell_cycles", "cycles", "Cycles that ran to an end."),
            ("cell_cycles_succeeded", "succeeded", "Those that succeeded."),
            ("cell_run_seconds", "cell_seconds", "Cell time in cycles."),
            ("cell_planning_seconds", "planning_seconds", "Time in planners and detectors."),
        ):
            yield CounterMetricFamily(name, text, cycles.get(key, 0))
        if recent := cycles.get("recent"):
            yield GaugeMetricFamily("cell_last_cycle_seconds", "The last cycle's time.", recent[-1]["seconds"])
        failures = CounterMetricFamily("cell_failures", "By cause; the 20 commonest.", labels=["cause"])
        for each in cycles.get("failures", []):
            failures.add_metric([each["cause"]], each["count"])
        forces = GaugeMetricFamily("cell_arm_force_newtons", "On the tool, with the sensor's bias.", labels=["arm"])
        for name, arm in list(state["arm"].items()):
            if arm["wrench"]:
                forces.add_metric([name], math.hypot(*arm["wrench"][:3]))
        yield from (failures, forces)


def serve_metrics(where: str, mirror: Mirror) -> None:
    host, _, port = read_address("--metrics", where).removeprefix("tcp://").rpartition(":")
    (registry := CollectorRegistry()).register(_Metrics(mirror))
    try:
        start_http_server(int(port), host, registry)
    except OSError as error:
        raise Fault(f"--metrics: cannot listen on {host}:{port} ({error.strerror})") from None
