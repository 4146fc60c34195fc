"""Fits one method on one task, in this process."""

from pathlib import Path

from qembench._contract.errors import InputError, Skip
from qembench._contract.journal import Journal, recording
from qembench._contract.seeding import seed_libraries
from qembench._models.model import Model
from qembench._planning.choice import Choice
from qembench._planning.keys import task_code_digest
from qembench._planning.registry import Registry, require_libraries
from qembench._planning.seeds import seed_for
from qembench._planning.selection import select_methods, select_tasks
from qembench.abilities import HasTraining, has


def choose(registry: Registry, task: object, method: object, profile: str) -> tuple[Choice, Choice]:
    """Resolve a task and a method, which must be one each and of the same kind."""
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
    method: Choice,
    *,
    profile: str,
    seed: int,
    workspace: Path | None = None,
) -> tuple[Model, list[str]]:
    """Fit the model that `run` would fit with this seed. Return it with the notes that were made.

    Args:
        workspace: The folder for what outlives a fit, such as the counts of paid jobs.
    """
    kind = registry.kind(task.spec.kind)
    if not kind.implements("fit", "apply", "probe"):
        raise InputError(f"the {task.spec.kind} kind cannot fit models")
    code_digest = task_code_digest(registry, task) if workspace else None
    journal = Journal(profile, workspace, code_digest=code_digest)
    data_seed, method_seed = seed_for("data", task, seed), seed_for("method", task, seed)
    try:
        with recording(journal):
            require_libraries(task.spec, method.spec)
            instance = method.build(profile)
            seed_libraries(data_seed)
            if has(task.instance, HasTraining):
                data = task.instance.for_fitting(data_seed)
            else:
                data = task.instance.load(data_seed)
            seed_libraries(method_seed)
            about = kind.fit(data, instance, method_seed)
    except Skip as skip:
        raise InputError(f"{method.label} cannot be fitted on {task.label}: it {skip}") from None
    model = Model(
        method=instance,
        label=method.label,
        name=method.spec.name if method.registered else None,
        version=method.spec.version,
        kind=task.spec.kind,
        task=task.label,
        about=about,
        _kind=kind,
        _profile=profile,
    )
    return model, journal.notes
