"""Seeds the global random generators, so that a task or a method that uses them is repeatable."""

import random
import sys


def seed_libraries(seed: int) -> None:
    """Seed the generators of Python and NumPy, and torch's if it has been imported."""
    import numpy as np

    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)
