"""`qembench new-plugin` and `qembench check`."""

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from qembench._contract.errors import InputError, unknown
from qembench._planning.registry import Registry, discover, target
from qembench._planning.selection import Choice, select_methods, select_tasks
from qembench._results.terminal import printable
from qembench._running.process import ONE_THREAD

if TYPE_CHECKING:
    from qembench._authoring.conformance import Finding, Trial


@click.command("new-plugin")
@click.argument("name", type=click.Path(path_type=Path))
def new_plugin_command(name: Path) -> None:
    """Write an installable plugin with a task, a method and tests, in the folder NAME."""
    from qembench._authoring.scaffold import write_plugin

    write_plugin(name, discover())
    place = name if name.is_absolute() else f"./{name}"
    click.echo(
        f"Wrote {place}. Next:\n"
        f"  pip install --editable {place}\n"
        f"  qembench check {name.name}\n"
        f"  qembench run --task trotter6 --method {name.name} --method raw --profile smoke"
    )


@click.command("check")
@click.argument("selector", metavar="METHOD_OR_TASK")
@click.option(
    "--task", metavar="SELECTOR", help="Check a method on this task, not a small default."
)
def check_command(selector: str, task: str | None) -> None:
    """Test that a method or a task keeps the contract, and say how to mend what does not."""
    os.environ.update(ONE_THREAD)
    failures = 0
    for label, found in _check(discover(), selector, task):
        click.echo(printable(label))
        for check, status, detail in found:
            click.echo(printable(f"  {status:8}{check.name}{': ' * bool(detail)}{detail}"))
            if status == "FAILED":
                click.echo(f"          To mend it: {check.mend}")
                failures += 1
    sys.exit(1 if failures else 0)


def _check(
    registry: Registry, selector: str, task: str | None
) -> Iterator[tuple[str, list["Finding"]]]:
    name = selector.partition("[")[0].strip()
    methods, tasks = registry.entries["method"], registry.entries["task"]
    if name in methods:
        for method in select_methods(registry, selector, "smoke"):
            yield _check_method(registry, method, task)
    if name in tasks or (name not in methods and os.path.lexists(selector)):
        for chosen in select_tasks(registry, selector, "smoke"):
            specs = [spec for spec in registry.specs("method") if spec.kind == chosen.spec.kind]
            if not specs:
                raise InputError(f"no {chosen.spec.kind} method is installed to try {name} with")
            control = min(specs, key=lambda spec: not spec.control)
            trial = _trial(registry, chosen, Choice(control, control.name))
            yield f"task {chosen.label}", _findings(trial, "task")
    elif name not in methods:
        raise unknown("method or task", name, [*methods, *tasks])


def _check_method(
    registry: Registry, method: Choice, task: str | None
) -> tuple[str, list["Finding"]]:
    """On the first of the kind's examples that the method does not skip."""
    kind = method.spec.kind
    installed = [spec.name for spec in registry.specs("task") if spec.kind == kind]
    examples = getattr(target(registry.find("kind", kind)), "examples", installed[:1])
    reason = f"no {kind} task is installed"
    for example in [task] if task else examples:
        chosen = select_tasks(registry, example, "smoke")[0]
        if chosen.spec.kind != kind:
            raise InputError(
                f"{method.label} is a {kind} method, and {chosen.label} is not such a task"
            )
        found = _findings(_trial(registry, chosen, method), "method")
        if found[0].status != "skipped":
            return f"method {method.label}, on {chosen.label}", found
        reason = f"it skips {chosen.label}: {found[0].detail}"
    raise InputError(f"cannot check {method.label}, since {reason}. Name a task with --task.")


def _trial(registry: Registry, task: Choice, method: Choice) -> "Trial":
    from qembench._authoring.conformance import SEED, Trial

    kind = target(registry.find("kind", task.spec.kind))()
    return Trial(
        kind, lambda: task.build("smoke").load(SEED), functools.partial(method.build, "smoke")
    )


def _findings(trial: "Trial", role: str) -> list["Finding"]:
    """The rest would only repeat a failure of the first check, so they wait until that passes."""
    from qembench._authoring.conformance import findings, general_checks

    found = findings(trial, [*general_checks(role), *getattr(trial.kind, f"{role}_checks", ())])
    with contextlib.redirect_stdout(sys.stderr):
        first = next(found)
        return [first, *found] if first.status == "ok" else [first]
