"""Asks before a run that costs money."""

from collections.abc import Callable, Sequence

from qembench._contract.errors import InputError
from qembench._contract.specs import Quote
from qembench._planning.selection import Choice
from qembench.abilities import AsksConsent, has

Rehearse = Callable[[object], object]


def agree(tasks: Sequence[tuple[Choice, Rehearse]], *, yes: bool) -> list[object | None]:
    """For each task that pays for its data, now or in an earlier run: the task object to run."""
    quotes = [_quote(task.instance, rehearse) for task, rehearse in tasks]
    pairs = zip(tasks, quotes, strict=True)
    if statements := [f"{task.label} {quote}" for (task, _), quote in pairs if quote]:
        _ask("\n".join(statements), yes)
    return [None if quote is None else quote.task for quote in quotes]


def _quote(task: object, rehearse: Rehearse) -> Quote | None:
    if not has(task, AsksConsent):
        return None
    rehearsals: list[object] = []
    statement = task.consent(lambda stand_in: rehearsals.append(rehearse(stand_in)))
    if isinstance(statement, Quote):
        return statement
    return Quote(statement or "", task) if statement or rehearsals else None


def _ask(statement: str, yes: bool) -> None:
    import click

    click.echo(statement, err=True)
    try:
        agreed = yes or click.confirm("Go ahead?", err=True)
    except click.Abort:
        agreed = False
    if not agreed:
        raise InputError("nothing was spent; answer y, or pass --yes, to go ahead")
