"""The commands that plugins add. They have an entry point group of their own, so that --help loads no plugin."""

import logging
from functools import cached_property
from typing import Any

import typer
from typer.core import TyperGroup

log = logging.getLogger("cell")


class WithPluginCommands(TyperGroup):
    @cached_property
    def _offered(self) -> dict[str, Any]:
        from importlib.metadata import entry_points

        # Our own come last, so that they win over a stranger's of the same name.
        found = sorted(
            entry_points(group="cellwright.commands"),
            key=lambda each: bool(each.dist and each.dist.name == "cellwright"),
        )
        return {each.name: each for each in found}

    def list_commands(self, ctx: Any) -> list[str]:
        # The order of entry points depends on the installer.
        return list(dict.fromkeys([*super().list_commands(ctx), *sorted(self._offered)]))

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in self.commands and cmd_name in self._offered:
            try:
                holder, found = typer.Typer(rich_markup_mode=None), self._offered[cmd_name].load()
                if isinstance(found, typer.Typer):
                    holder.add_typer(found, name=cmd_name)
                else:
                    holder.command(cmd_name)(found)
                self.commands[cmd_name] = typer.main.get_group(holder).commands[cmd_name]
            except Exception as error:
                log.warning("the command '%s' is left out: %s: %s", cmd_name, type(error).__name__, error)
        return self.commands.get(cmd_name)
