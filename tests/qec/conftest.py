import pytest
import stim

from qembench import Skip
from qembench._planning.registry import discover, require_libraries
from qembench._planning.selection import select_methods, select_tasks
from qembench.decoding import Dataset, Decoding


@pytest.fixture(scope="session")
def load():
    """The data of a selector or a path."""
    registry = discover()

    def load(task, profile="standard"):
        (choice,) = select_tasks(registry, task, profile)
        return choice.instance.load(0)

    return load


@pytest.fixture(scope="session")
def score(load):
    """One cell's outcome, computed in this process."""
    registry = discover()

    def score(task, method, profile="standard"):
        data = task if isinstance(task, Dataset) else load(task, profile)
        (choice,) = select_methods(registry, method, profile)
        try:
            require_libraries(choice.spec)
        except Skip as skip:
            pytest.skip(str(skip))
        return Decoding().evaluate(data, choice.build(profile), 1)

    return score


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else str(content).encode())
        return path

    return write


@pytest.fixture(scope="session")
def memory():
    def memory(rounds=3, p=0.01, d=3):
        return stim.Circuit.generated(
            "surface_code:rotated_memory_x",
            distance=d,
            rounds=rounds,
            after_clifford_depolarization=p,
            before_measure_flip_probability=p,
        )

    return memory
