"""`qembench list` and `qembench show`."""

import json
from dataclasses import MISSING

import click

from qembench._cli import options
from qembench._contract.errors import InputError, describe, unknown
from qembench._contract.parameters import Parameter, parameters, show
from qembench._contract.specs import Spec
from qembench._planning.registry import ROLES, discover, target
from qembench._results import terminal


@click.command("list")
@click.argument("what", type=click.Choice(["tasks", "methods"]), required=False)
@options.as_json
def list_command(what: str | None, as_json: bool) -> None:
    """List the installed tasks and methods."""
    registry = discover()
    roles = [what.removesuffix("s")] if what else ["task", "method"]
    if as_json:
        fields = ("name", "kind", "version", "summary", "citation")
        entries = [
            {**{name: getattr(e.spec, name) for name in fields}, "role": role, "plugin": e.plugin}
            for role in roles
            for e in registry.entries[role].values()
        ]
        click.echo(json.dumps(entries, indent=1))
    else:
        tables = [
            [
                [role, "kind", "summary"],
                *([s.name, s.kind, s.summary] for s in registry.specs(role)),
            ]
            for role in roles
        ]
        click.echo("\n\n".join(map(_text, tables)))
    if registry.clashes:
        raise InputError("\n".join(registry.clashes.values()))


@click.command("show")
@click.argument("name")
def show_command(name: str) -> None:
    """Describe a task or a method, with its parameters."""
    registry = discover()
    name = name.partition("[")[0]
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
        if table := _parameter_table(spec):
            click.echo("\n" + _text([["parameter", "default", "takes", "meaning"], *table]))


def _parameter_table(spec: Spec) -> list[list[str]]:
    try:
        own = parameters(target(spec))
    except (Exception, SystemExit) as error:
        raise InputError(f"{spec.name} cannot be loaded: {describe(error)}") from None
    return [[p.name, _defaults(p), p.expected(), p.rules.help] for p in own]


def _defaults(parameter: Parameter) -> str:
    standard = "required" if parameter.standard is MISSING else show(parameter.standard)
    others = [f"{name} {show(v)}" for name, v in parameter.rules.profiles.items()]
    return standard + (f" ({', '.join(others)})" if others else "")


def _text(table: list[list[str]]) -> str:
    return "\n".join(map(terminal.printable, terminal.aligned(table, left=range(len(table[0])))))
