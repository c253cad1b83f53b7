"""All arms and grippers of a running cell."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from cell.bus.handle import Handle
from cell.errors import CellError, Fault, ProtectiveStop, SafeguardStop
from cell.model import Arm, Posture, Scene
from cell.model.config import FIRST_TOOL
from cell.runtime.arm_link import ArmLink
from cell.runtime.services import Services
from cell.runtime.tool_channels import DriverChannel, SignalChannel
from cell.runtime.tool_link import ToolLink
from cell.runtime.world import World

_STANDSTILL = 0.01  # rad/s

log = logging.getLogger("cell")


class Devices:
    def __init__(self, services: Services, world: World, now: Callable[[], float]) -> None:
        self._services, self._world = services, world
        self.on_grip_change: Callable[[], None] = lambda: None
        self.arms: dict[str, ArmLink] = {}
        self.hands: dict[str, ToolLink] = {}
        self.releases = 0  # counts the times that an arm gave up the space it had reserved
        self._now = now

    def connect(self, wait: Callable[[Handle[Any]], Any]) -> None:
        if lost := [name for name, link in self.arms.items() if link.lost or self.hands[name].lost]:
            raise Fault(f"the link to arm '{lost[0]}' was lost in an earlier cycle; start the cell again")
        clients = self._services.clients
        for name, arm in self._services.catalogue.config.arms.items():
            if name in clients and name not in self.arms:
                link = ArmLink(arm, clients[name], self._services.session, self._now)
                try:
                    link.begin(wait(link.acquire()))
                except Fault as fault:
                    raise Fault(str(fault) if f"'{name}'" in str(fault) else f"arm '{name}': {fault}") from None
                for warning in link.status.warnings:
                    log.warning("arm '%s': %s", name, warning)
                self.arms[name] = link
                self.hands[name] = ToolLink(link, self._channels(arm), self._world, self._now, self._grip_changed)
        for hand in self.hands.values():
            hand.ask(every_tool=True)
        self.ask(0.0)
        while any(client.busy for client in clients.values()):
            self._services.pump(0.02)
        self.update()

    def _grip_changed(self) -> None:
        self.on_grip_change()

    def _channels(self, arm: Arm) -> dict[str, DriverChannel | SignalChannel]:
        clients, lines = self._services.clients, self._services.catalogue.config.signals
        return {
            name: SignalChannel(each.signals, lines, clients, self._now)
            if each.signals
            else DriverChannel(clients[f"{arm.name}-{name}"])
            for name, each in arm.tools.items()
        }

    def activate(self, wait: Callable[[Handle[Any]], Any]) -> None:
        """Only grippers that need it, and only once the journal has shown that they are empty."""
        for name, hand in self.hands.items():
            for tool in (tool for tool, channel in hand.channels.items() if not channel.state.ready):
                log.info("activating the %s of arm '%s'", tool, name)
                try:
                    wait(hand.activate(tool))
                except Fault as fault:
                    raise Fault(f"the {tool} of arm '{name}': {fault}") from None

    def release(self, wait: Callable[[Handle[Any]], Any]) -> None:
        for link in self.arms.values():
            if not link.lost and not self._services.fault:
                with suppress(CellError):
                    wait(link.release())
        self.arms, self.hands = {}, {}

    @property
    def still(self) -> bool:
        links: list[ArmLink | ToolLink] = [*self.arms.values(), *self.hands.values()]
        return all(link.still or link.lost for link in links)

    def is_moving(self, arm: str, held: bool) -> bool:
        """While the cell is `held`, an arm stands still in the middle of its move."""
        link, hand = self.arms[arm], self.hands[arm]
        braked = held and np.abs(link.status.state.speeds).max() < _STANDSTILL
        return not link.lost and not ((link.still or braked) and (hand.still or hand.lost))

    @property
    def scaling(self) -> float:
        """The slowest robot's share of full speed. All go by it, so that they stay in step."""
        return min((link.status.state.scaling for link in self.arms.values()), default=1.0)

    def ask(self, speed: float, resting_too: bool = True, tools_too: bool = True) -> None:
        speed *= self.scaling
        for name, link in self.arms.items():
            link.carry(self._world.held_by(name))
            if resting_too or not link.resting:
                link.ask(speed)
            if tools_too and (resting_too or not self.hands[name].resting):
                self.hands[name].ask()

    def update(self) -> None:
        """Raises a Fault once every device has been heard: the first, but a stop that can be waited out last."""
        faults = [self._services.fault] if self._services.fault else []
        links: list[ArmLink | ToolLink] = [*self.arms.values(), *self.hands.values()]
        for each in links:
            try:
                each.update()
            except Fault as fault:
                faults.append(fault)
        self.unreserve_all(None)
        if faults:
            raise min(faults, key=lambda fault: isinstance(fault, SafeguardStop | ProtectiveStop))

    def unreserve_all(self, owner: object) -> None:
        """Of its arms that stand still."""
        for link in self.arms.values():
            if link.owner is owner and link.still:
                self.unreserve(link)

    def unreserve(self, link: ArmLink) -> None:
        if link.sweep is not None:
            link.sweep = None
            self.releases += 1

    def stop(self) -> None:
        for link in self.arms.values():
            link.stop()

    def scene(self) -> Scene:
        postures = {
            name: Posture(link.status.state.joints, self.hands[name].state.width, link.ahead, _named(link.arm))
            for name, link in self.arms.items()
        }
        world = self._world
        beliefs = dict(world.beliefs), dict(world.doubts), world.heaps, dict(world.spreads)
        chucks = {each.chuck.name for each in self._services.catalogue.config.machines.values()}
        clampings = [{k: e for k, e in world.fixtures.items() if (k in chucks) == own} for own in (False, True)]
        return Scene(postures, *beliefs, clampings[0], clampings[1], world.doors)


def _named(arm: Arm) -> str:
    return "" if arm.in_use == FIRST_TOOL else arm.in_use
