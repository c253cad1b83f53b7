"""Planners for cells in which an arm has several tools."""

from collections.abc import Callable
from typing import Any

from cell.model import CellConfig, Scene


class ByTools:
    """A service is built once for each choice of tools, and a call goes to the one that its scene has in use.

    So no service needs to know of more than one tool on an arm.
    """

    def __init__(self, factory: Callable[[CellConfig], Any], config: CellConfig) -> None:
        self._factory, self._config, self._built = factory, config, {config: factory(config)}

    def __getattr__(self, method: str) -> Callable[..., Any]:
        def call(*args: Any, **kwargs: Any) -> Any:
            scene = next((each for each in (*args, *kwargs.values()) if isinstance(each, Scene)), Scene({}))
            config = self._config.using({name: posture.tool for name, posture in scene.arms.items()})
            if config not in self._built:
                self._built[config] = self._factory(config)
            return getattr(self._built[config], method)(*args, **kwargs)

        return call

    def close(self) -> None:
        for service in self._built.values():
            service.close()
