"""Derives the seeds of a task's data and of its methods from the seed that the user gave."""

import hashlib
import json

from qembench._planning.choice import Choice


def seed_for(purpose: str, task: Choice, seed: int) -> int:
    """Return a 32-bit seed for "data" or "method", which is the same on every machine.

    It depends on the task's name but not on its parameters, so a sweep varies one thing at a time.
    """
    text = json.dumps([purpose, task.spec.name, seed])
    return int(hashlib.sha256(text.encode()).hexdigest()[:8], 16)
