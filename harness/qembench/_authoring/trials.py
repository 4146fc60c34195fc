"""Runs `qembench check`: it tries a method on an example task, and a task with a control method."""

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from typing import NamedTuple

from qembench._authoring.conformance import ROUND_TRIP, Finding, general_checks, run_checks
from qembench._authoring.spelling import spelling_check
from qembench._contract.base_kind import with_defaults
from qembench._contract.checks import Trial
from qembench._contract.errors import InputError, unknown
from qembench._planning.choice import Choice
from qembench._planning.registry import Registry, target
from qembench._planning.selection import select_methods, select_tasks
from qembench._planning.selector import split_stack

_PROFILE = "smoke"


class CheckReport(NamedTuple):
    """What was checked, in words, and the finding of each check."""

    subject: str
    findings: list[Finding]


def check_named(registry: Registry, selector: str, task: str | None) -> Iterator[CheckReport]:
    """Check every method, task or kind that a selector names.

    Args:
        task: A selector of the task on which to try a method, in place of its kind's examples.
    """
    name = selector.partition("[")[0].strip()
    methods, tasks = registry.entries["method"], registry.entries["task"]
    is_stack = len(split_stack(selector, methods)) > 1
    is_method = name in methods or (
        is_stack and name not in tasks and not os.path.lexists(selector)
    )
    is_task = name in tasks or (not is_method and os.path.lexists(selector))

    if is_method:
        for method in select_methods(registry, selector, _PROFILE):
            yield _check_method(registry, method, task)
    if is_task:
        for choice in select_tasks(registry, selector, _PROFILE):
            trial = _trial(registry, choice, _control_method(registry, choice.spec.kind))
            yield CheckReport(f"task {choice.label}", _findings(trial, "task", choice))
    if not is_method and not is_task:
        if name not in registry.entries["kind"]:
            raise unknown("method or task", name, [*methods, *tasks])
        report = _check_method(registry, _control_method(registry, name), task)
        yield CheckReport(f"kind {name}, with the {report.subject}", report.findings)


def _control_method(registry: Registry, kind: str) -> Choice:
    """Pick a kind's first control, or its first method if it has no control."""
    specs = [spec for spec in registry.specs("method") if spec.kind == kind]
    if not specs:
        raise InputError(f"no {kind} method is installed to try it with")
    control = next((spec for spec in specs if spec.control), specs[0])
    return Choice(control, control.name)


def _check_method(registry: Registry, method: Choice, task: str | None) -> CheckReport:
    """Check a method on the given task, or on the first example task that it does not skip."""
    kind = method.spec.kind
    installed = [spec.name for spec in registry.specs("task") if spec.kind == kind]
    examples = registry.kind(kind).examples or installed[:1]
    reason = f"no {kind} task is installed"
    for selector in [task] if task else examples:
        example = select_tasks(registry, selector, _PROFILE)[0]
        if example.spec.kind != kind:
            raise InputError(
                f"{method.label} is a {kind} method, and {example.label} is not such a task"
            )
        findings = _findings(_trial(registry, example, method), "method", method)
        if findings[0].status != "skipped":
            return CheckReport(f"method {method.label}, on {example.label}", findings)
        reason = f"it skips {example.label}: {findings[0].detail}"
    raise InputError(f"cannot check {method.label}, since {reason}. Name a task with --task.")


def _trial(registry: Registry, task: Choice, method: Choice) -> Trial:
    """Pair a task with a method. The kind is not wrapped, since its own checks will use it."""
    kind = target(registry.find("kind", task.spec.kind))()
    return Trial(
        kind,
        load=lambda seed: task.build(_PROFILE).load(seed),
        build=functools.partial(method.build, _PROFILE),
    )


def _findings(trial: Trial, role: str, subject: Choice) -> list[Finding]:
    """Run the checks of a "task" or a "method". If the first fails, most others are left out."""
    kind = with_defaults(trial.kind)
    checks = general_checks(role)
    if role == "task":
        checks += kind.task_checks
    else:
        checks += kind.method_checks
        if kind.implements("fit", "apply", "probe"):
            checks.append(ROUND_TRIP)

    with contextlib.redirect_stdout(sys.stderr):  # what a plugin prints is no part of the report
        pending = run_checks(trial, checks)
        findings = [next(pending)]
        if findings[0].status == "ok":
            findings += pending
        # If the class cannot be imported, the first check has already said so.
        with contextlib.suppress(Exception, SystemExit):
            classes = [target(member.spec) for member in subject.members]
            findings += run_checks(trial, [spelling_check(role, classes, trial.kind)])
    return findings
