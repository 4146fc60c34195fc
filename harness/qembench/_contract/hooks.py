"""The hooks that a plugin may implement."""

from collections.abc import Iterable

import pluggy

from qembench._contract.specs import Spec

hookimpl = pluggy.HookimplMarker("qembench")
_hookspec = pluggy.HookspecMarker("qembench")


@_hookspec
def qembench_tasks() -> Iterable[Spec]:
    """Describe the plugin's tasks."""
    return ()


@_hookspec
def qembench_methods() -> Iterable[Spec]:
    """Describe the plugin's methods, cheap ones first."""
    return ()


@_hookspec
def qembench_kinds() -> Iterable[Spec]:
    """Describe the plugin's kinds of problem."""
    return ()
