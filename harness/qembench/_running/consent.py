"""Asks the user before a run that costs money."""

import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr

from qembench._contract.errors import InputError
from qembench._contract.specs import Quote
from qembench._planning.choice import Choice
from qembench._running.streams import tolerant
from qembench.abilities import AsksConsent, has

Rehearse = Callable[[object], object]
"""Runs a task's methods on a stand-in for it, so that the task can count what they would spend."""


def agree(tasks: Sequence[tuple[Choice, Rehearse]], *, yes: bool) -> list[object | None]:
    """Show what the tasks will spend, and ask once for all of them, unless `yes` is set.

    Returns:
        For each task, None if it is free. For one that pays for its data, in this run or in an
        earlier one, the task object to run, which keeps to the agreed amount.

    Raises:
        InputError: The user did not agree.
    """
    quotes = [_quote(task.instance, rehearse) for task, rehearse in tasks]
    statements = [
        f"{task.label} {quote}" for (task, _), quote in zip(tasks, quotes, strict=True) if quote
    ]
    if statements:
        _ask("\n".join(statements), yes)
    return [None if quote is None else quote.task for quote in quotes]


def _quote(task: object, rehearse: Rehearse) -> Quote | None:
    """Return a task's quote, which is empty if all is paid already, or None for a free task."""
    if not has(task, AsksConsent):
        return None
    has_rehearsed = False

    def rehearse_and_record(stand_in: object) -> None:
        nonlocal has_rehearsed
        has_rehearsed = True
        rehearse(stand_in)

    statement = task.consent(rehearse_and_record)
    if isinstance(statement, Quote):
        return statement
    if statement or has_rehearsed:
        return Quote(statement or "", task)
    return None


def _ask(statement: str, yes: bool) -> None:
    import click

    with redirect_stderr(tolerant(sys.stderr)):
        print(statement, file=sys.stderr, flush=True)
        try:
            has_agreed = yes or click.confirm("Go ahead?", err=True)
        except click.Abort:
            has_agreed = False
    if not has_agreed:
        raise InputError("nothing was spent; answer y, or pass --yes, to go ahead")
