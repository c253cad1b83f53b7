"""Everything that watches one `cell run`, set up before anything moves."""

from contextlib import ExitStack, closing
from pathlib import Path

from msgspec.structs import replace

from cell.files.text import legible
from cell.interfaces.shift import Recording
from cell.monitoring.commands import Commands
from cell.monitoring.groot2 import Groot2
from cell.monitoring.history_writer import HistoryWriter
from cell.monitoring.hub import Hub
from cell.monitoring.link import MonitorLink
from cell.monitoring.observer import Observer
from cell.monitoring.queries import Queries
from cell.monitoring.recorder import Recorder
from cell.runtime.hosting import Catalogue
from cell.runtime.operator import Operator


class Station:
    def __init__(self, stack: ExitStack, catalogue: Catalogue, operator: Operator) -> None:
        """`stack` takes it all down again."""
        self._stack, self._config, self._hub = stack, catalogue.config, Hub()
        self.observer = Observer(self._hub, catalogue, operator)
        self._recorder: Recorder | None = None
        self._history_writer = stack.enter_context(closing(HistoryWriter(catalogue, self._hub.session, self.recording)))
        self._hub.outlets.append(self._history_writer.take)
        queries = Queries(self._history_writer, list(self._config.records.shifts))
        self.commands = Commands(self._hub, self.observer, operator, self._history_writer, queries)

    def listen(self, address: str) -> str:
        settings = replace(self._config.monitor, address=address or self._config.monitor.address)
        link = self._stack.enter_context(closing(MonitorLink(settings, self.commands)))
        self._hub.outlets.append(link.publish)
        return link.address

    def record(self, path: Path | None) -> None:
        recorder = self._stack.enter_context(closing(Recorder(self._hub, self._config.recordings, path)))
        self._hub.outlets.append(recorder.take)
        self._recorder = recorder

    def keep_history(self, kept: bool) -> None:
        self._history_writer.kept = kept

    def recording(self) -> Recording | None:
        """Where this moment is recorded."""
        if not (self._recorder and self._recorder.recording):
            return None
        return Recording(legible(str(self._recorder.path)), round(self._hub.now(), 2))

    def serve_groot2(self, port: int) -> None:
        self._hub.outlets.append(self._stack.enter_context(closing(Groot2(port))).take)

    def start(self) -> None:
        self._stack.enter_context(closing(self._hub)).start()
        self._stack.callback(self.observer.close)
