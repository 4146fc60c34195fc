"""The promise that a task or a method starts with seeded global generators."""

import random
import sys


def seed_libraries(seed: int) -> None:
    import numpy as np

    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)
