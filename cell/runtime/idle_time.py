"""How long all arms and grippers stand still for a planner, a detector or a camera."""

from cell.runtime.devices import Devices
from cell.runtime.services import Services


class Waiting:
    """Simulated time stops while a service thinks. There, motion that follows a call pays off the call's time."""

    def __init__(self, services: Services, devices: Devices) -> None:
        self._services, self._devices = services, devices
        self.seconds = self._owed = 0.0
        self._thought = services.thinking_seconds
        self._standing = self._awaited = False

    def before_tick(self) -> None:
        clients, catalogue = self._services.clients, self._services.catalogue
        thinkers = [] if catalogue.simulated else [name for name in clients if not catalogue.is_device(name)]
        self._standing = self._devices.still
        self._awaited = any(clients[name].busy for name in (*catalogue.config.cameras, *thinkers) if name in clients)

    def after_tick(self, seconds: float) -> None:
        if self._services.catalogue.simulated:
            thought = self._services.thinking_seconds
            self._owed, self._thought = self._owed + thought - self._thought, thought
        if self._standing:
            self.seconds, self._owed = self.seconds + self._owed + seconds * self._awaited, 0.0
        else:
            self._owed = max(self._owed - seconds, 0.0)
