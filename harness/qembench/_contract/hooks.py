"""The hooks through which a plugin offers tasks, methods, kinds, data sets and commands.

A plugin is a module with an entry point in the group "qembench". It implements any of these
functions, and marks each with `@qembench.hookimpl`.
"""

from collections.abc import Iterable

import pluggy

from qembench._contract.sources import DataSource
from qembench._contract.specs import Spec

hookimpl = pluggy.HookimplMarker("qembench")
_hookspec = pluggy.HookspecMarker("qembench")


@_hookspec
def qembench_tasks() -> Iterable[Spec]:
    """Describe the plugin's tasks."""
    return ()


@_hookspec
def qembench_methods() -> Iterable[Spec]:
    """Describe the plugin's methods. List the cheap ones first."""
    return ()


@_hookspec
def qembench_kinds() -> Iterable[Spec]:
    """Describe the plugin's kinds of problem, as mitigation and decoding are."""
    return ()


@_hookspec
def qembench_data() -> Iterable[DataSource]:
    """Describe the published data sets that the plugin's tasks can read."""
    return ()


@_hookspec
def qembench_commands() -> Iterable[Spec]:
    """Describe the plugin's subcommands of `qembench`. Each target names a `click.Command`."""
    return ()
