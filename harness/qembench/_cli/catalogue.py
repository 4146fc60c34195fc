"""`qembench list` and `qembench show`."""

import json
from collections.abc import Sequence
from dataclasses import MISSING

import click

from qembench._cli import options
from qembench._contract.errors import InputError, describe, unknown
from qembench._contract.parameters import Parameter, parameters, show
from qembench._contract.specs import Spec
from qembench._planning.registry import ROLES, Registry, discover, target
from qembench._planning.selection import select_methods
from qembench._planning.selector import names_in
from qembench._results import terminal


@click.command("list")
@click.argument("what", type=click.Choice(["tasks", "methods"]), required=False)
@options.as_json
def list_command(what: str | None, as_json: bool) -> None:
    """List the installed tasks and methods."""
    registry = discover()
    roles = [what.removesuffix("s")] if what else ["task", "method"]
    if as_json:
        click.echo(json.dumps(_json_entries(registry, roles), indent=1))
    else:
        click.echo("\n\n".join(_listing(registry, role) for role in roles))
    if registry.clashes:
        raise InputError("\n".join(registry.clashes.values()))


@click.command("show")
@click.argument("name")
def show_command(name: str) -> None:
    """Describe a task, a method or the parts of a stack, with their parameters."""
    registry = discover()
    names = names_in(name, [*registry.entries["task"], *registry.entries["method"]])
    if len(names) > 1:
        stack = select_methods(registry, name, "standard")[0].spec  # refuses a senseless order
        click.echo(
            f"{stack.name}: a stack of {len(names)} {stack.kind} methods, "
            "in which each part runs on those before it"
        )
    for part in names:
        if len(names) > 1:
            click.echo()
        _show(registry, part)


def _show(registry: Registry, name: str) -> None:
    """Print what is known of every task, method or kind with this name."""
    roles = [role for role in ROLES if name in registry.entries[role]]
    if not roles:
        names = [*registry.entries["task"], *registry.entries["method"]]
        raise unknown("task or method", name, names)
    for role in roles:
        spec = registry.find(role, name)
        plugin = registry.entries[role][name].plugin
        click.echo(f"{name}: {spec.kind} {role}, version {spec.version}, from {plugin}")
        click.echo(spec.summary)
        if spec.citation:
            click.echo(f"Cite: {spec.citation}")
        if lines := _parameter_lines(spec):
            click.echo("\n" + _format_table([["parameter", "default", "takes", "meaning"], *lines]))


def _json_entries(registry: Registry, roles: Sequence[str]) -> list[dict[str, str]]:
    fields = ("name", "kind", "version", "summary", "citation")
    return [
        {name: getattr(entry.spec, name) for name in fields}
        | {"role": role, "plugin": entry.plugin}
        for role in roles
        for entry in registry.entries[role].values()
    ]


def _listing(registry: Registry, role: str) -> str:
    """Format the table of all tasks, or of all methods."""
    lines = [[spec.name, spec.kind, spec.summary] for spec in registry.specs(role)]
    return _format_table([[role, "kind", "summary"], *lines])


def _parameter_lines(spec: Spec) -> list[list[str]]:
    """Import a task's or a method's class, and return a table line for each parameter."""
    try:
        declared = parameters(target(spec))
    except (Exception, SystemExit) as error:
        raise InputError(f"{spec.name} cannot be loaded: {describe(error)}") from None
    return [
        [parameter.name, _format_defaults(parameter), parameter.expected(), parameter.rules.help]
        for parameter in declared
    ]


def _format_defaults(parameter: Parameter) -> str:
    """Format the standard default and those of other profiles, as in "100 (smoke 10)"."""
    text = "required" if parameter.standard is MISSING else show(parameter.standard)
    others = [f"{profile} {show(value)}" for profile, value in parameter.rules.profiles.items()]
    if others:
        text += f" ({', '.join(others)})"
    return text


def _format_table(table: list[list[str]]) -> str:
    lines = terminal.aligned(table, left=range(len(table[0])))
    return "\n".join(map(terminal.printable, lines))
