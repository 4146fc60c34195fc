"""Pairs what is to be checked with something to try it on."""

import contextlib
import functools
import os
import sys
from collections.abc import Iterator

from qembench._authoring.conformance import ROUND_TRIP, Finding, findings, general_checks
from qembench._authoring.spelling import spelling_check
from qembench._contract.checks import Trial
from qembench._contract.errors import InputError, unknown
from qembench._planning.registry import Registry, target
from qembench._planning.selection import Choice, select_methods, select_tasks
from qembench.abilities import ChecksMethods, ChecksTasks, FitsModels, HasExamples, has

Report = tuple[str, list[Finding]]


def check_named(registry: Registry, selector: str, task: str | None) -> Iterator[Report]:
    name = selector.partition("[")[0].strip()
    methods, tasks = registry.entries["method"], registry.entries["task"]
    if name in methods:
        for method in select_methods(registry, selector, "smoke"):
            yield _check_method(registry, method, task)
    if name in tasks or (name not in methods and os.path.lexists(selector)):
        for chosen in select_tasks(registry, selector, "smoke"):
            trial = _trial(registry, chosen, _control(registry, chosen.spec.kind))
            yield f"task {chosen.label}", _findings(trial, "task", chosen)
    elif name not in methods:
        if name not in registry.entries["kind"]:
            raise unknown("method or task", name, [*methods, *tasks])
        label, found = _check_method(registry, _control(registry, name), task)
        yield f"kind {name}, with the {label}", found


def _control(registry: Registry, kind: str) -> Choice:
    if not (specs := [spec for spec in registry.specs("method") if spec.kind == kind]):
        raise InputError(f"no {kind} method is installed to try it with")
    control = min(specs, key=lambda spec: not spec.control)
    return Choice(control, control.name)


def _check_method(registry: Registry, method: Choice, task: str | None) -> Report:
    """On the first of the kind's examples that the method does not skip."""
    name = method.spec.kind
    kind = target(registry.find("kind", name))()
    installed = [spec.name for spec in registry.specs("task") if spec.kind == name]
    examples = kind.examples if has(kind, HasExamples) else installed[:1]
    reason = f"no {name} task is installed"
    for example in [task] if task else examples:
        chosen = select_tasks(registry, example, "smoke")[0]
        if chosen.spec.kind != name:
            raise InputError(
                f"{method.label} is a {name} method, and {chosen.label} is not such a task"
            )
        found = _findings(_trial(registry, chosen, method), "method", method)
        if found[0].status != "skipped":
            return f"method {method.label}, on {chosen.label}", found
        reason = f"it skips {chosen.label}: {found[0].detail}"
    raise InputError(f"cannot check {method.label}, since {reason}. Name a task with --task.")


def _trial(registry: Registry, task: Choice, method: Choice) -> Trial:
    kind = target(registry.find("kind", task.spec.kind))()
    return Trial(
        kind, lambda seed: task.build("smoke").load(seed), functools.partial(method.build, "smoke")
    )


def _findings(trial: Trial, role: str, subject: Choice) -> list[Finding]:
    """Most would only repeat a failure of the first check, so they wait until that passes."""
    checks = general_checks(role)
    if role == "method" and has(trial.kind, ChecksMethods):
        checks += trial.kind.method_checks
    if role == "method" and has(trial.kind, FitsModels):
        checks.append(ROUND_TRIP)
    if role == "task" and has(trial.kind, ChecksTasks):
        checks += trial.kind.task_checks
    with contextlib.redirect_stdout(sys.stderr):
        first = next(found := findings(trial, checks))
        results = [first, *found] if first.status == "ok" else [first]
        with contextlib.suppress(Exception, SystemExit):  # the first check has named a bad import
            results += findings(trial, [spelling_check(role, target(subject.spec), trial.kind)])
    return results
