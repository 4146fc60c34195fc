"""The group of subcommands, to which plugins add their own through `qembench_commands`."""

import functools
import logging

import click

from qembench._contract.errors import InputError, describe
from qembench._planning.registry import Registry, discover, target

_log = logging.getLogger("qembench")


class ExtensibleGroup(click.Group):
    """Offers the built-in commands, and those of plugins.

    A built-in command runs without this looking for plugins, and a plugin's command is imported
    only when it is called.
    """

    def list_commands(self, ctx: click.Context) -> list[str]:
        """Return the names of all commands, for help and for suggestions."""
        return sorted({*self.commands, *_registry(ctx).entries["command"]})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        """Return a built-in command, or a stand-in that has only the summary of a plugin's."""
        if cmd_name in self.commands:
            return self.commands[cmd_name]
        entry = _registry(ctx).entries["command"].get(cmd_name)
        return click.Command(cmd_name, help=entry.spec.summary) if entry else None

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        """Find the command that is to run, and import it if it is a plugin's."""
        name, command, rest = super().resolve_command(ctx, args)
        if name is not None and name not in self.commands:
            command = _import_command(_registry(ctx), name)
        return name, command, rest

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the commands, and warn of any that a built-in one hides."""
        for name, entry in _registry(ctx).entries["command"].items():
            if name in self.commands:
                _log.warning(
                    "the command %r of plugin %s was left out: a built-in command has that name",
                    name,
                    entry.plugin,
                )
        super().format_commands(ctx, formatter)


def _registry(context: click.Context) -> Registry:
    """Load the plugins, once for each call of the command line."""
    return context.meta.setdefault("qembench.discover", functools.cache(discover))()


def _import_command(registry: Registry, name: str) -> click.Command:
    spec = registry.find("command", name)
    culprit = f"the command {name!r} of plugin {registry.entries['command'][name].plugin}"
    try:
        command = target(spec)
    except (Exception, SystemExit) as error:
        raise InputError(f"{culprit} cannot be loaded: {describe(error)}") from None
    if not isinstance(command, click.Command):
        raise InputError(f"{culprit} must be a click.Command, not {command!r}")
    return command
