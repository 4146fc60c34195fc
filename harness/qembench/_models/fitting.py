"""Fits one method on one task, in this process."""

from pathlib import Path
from typing import Any

from qembench._contract.errors import InputError, Skip
from qembench._contract.journal import Journal, recording
from qembench._contract.seeding import seed_libraries
from qembench._models.model import Model
from qembench._planning.cells import seed_for
from qembench._planning.registry import Registry, require_libraries, target
from qembench._planning.selection import Choice, select_methods, select_tasks
from qembench.abilities import FitsModels, HasTraining, has


def choose(registry: Registry, task: object, method: object, profile: str) -> tuple[Choice, Choice]:
    tasks = select_tasks(registry, task, profile)
    methods = select_methods(registry, method, profile)
    if len(tasks) != 1 or len(methods) != 1:
        raise InputError(
            f"a model takes one task and one method, not {len(tasks)} and {len(methods)}"
        )
    if methods[0].spec.kind not in ("", tasks[0].spec.kind):
        raise InputError(
            f"{methods[0].label} is a {methods[0].spec.kind} method, "
            f"and {tasks[0].label} is a {tasks[0].spec.kind} task"
        )
    return tasks[0], methods[0]


def fit_model(
    registry: Registry,
    task: Choice,
    chosen: Choice,
    *,
    profile: str,
    seed: int,
    workspace: Path | None = None,
) -> tuple[Model, list[str]]:
    """The model that `run` would fit with this seed, and the notes on it."""
    if not has(kind := target(registry.find("kind", task.spec.kind))(), FitsModels):
        raise InputError(f"the {task.spec.kind} kind cannot fit models")
    try:
        with recording(Journal(profile, workspace)) as journal:
            require_libraries(task.spec, chosen.spec)
            method, own = chosen.build(profile), task.instance
            seed_libraries(data_seed := seed_for("data", task, seed))
            data: Any = own.for_fitting(data_seed) if has(own, HasTraining) else own.load(data_seed)
            seed_libraries(method_seed := seed_for("method", task, seed))
            about = kind.fit(data, method, method_seed)
    except Skip as skip:
        raise InputError(f"{chosen.label} cannot be fitted on {task.label}: it {skip}") from None
    model = Model(
        method=method,
        label=chosen.label,
        name=chosen.spec.name if chosen.registered else None,
        version=chosen.spec.version,
        kind=task.spec.kind,
        task=task.label,
        about=about,
        _kind=kind,
        _profile=profile,
    )
    return model, journal.notes
