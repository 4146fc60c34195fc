"""Trains torch networks, and saves and restores their weights.

Every built-in network uses this module, and so can any plugin.
"""

import copy
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch.overrides import TorchFunctionMode

from qembench._contract import journal
from qembench._contract.errors import InputError
from qembench.state import SavedState

__all__ = ["accelerator", "minibatches", "restore_network", "train", "weights_of"]

_Batch = TypeVar("_Batch")
_Network = TypeVar("_Network", bound=torch.nn.Module)

_WARM_UP_SHARE = 0.05  # of the steps
_PROGRESS_REPORTS = 100
_BATCHES_PER_BUCKET = 8  # A bucket is a run of shuffled samples that is sorted by length.

# While a saved network is rebuilt, it may allocate this many numbers for each saved one, plus the
# spare ones. That leaves room for temporary tensors and for buffers that are not saved.
_ALLOCATION_RATIO = 4
_SPARE_NUMBERS = 2**20

# The first optimiser that a process makes imports torch's compiler, which takes seconds. Making
# one here keeps that out of the fit time of whichever method happens to train first.
torch.optim.AdamW([torch.zeros(1)])


def accelerator() -> torch.device:
    """Return the device for a network: a GPU in the `paper` profile if there is one, or the CPU."""
    use_gpu = journal.current().profile == "paper" and torch.cuda.is_available()
    return torch.device("cuda" if use_gpu else "cpu")


def train(
    model: torch.nn.Module,
    *,
    batches: Iterable[_Batch],
    loss: Callable[[_Batch], torch.Tensor],
    validate: Callable[[], float] | None,
    steps: int,
    learning_rate: float,
    weight_decay: float = 0.0,
    checks: int = 20,
    patience: int | None = None,
    max_grad_norm: float = 1.0,
) -> None:
    """Train with AdamW, and leave `model` in eval mode with the weights that validated best.

    The learning rate rises over the first 5% of the steps, and then falls on a cosine.

    Args:
        batches: One is taken for each step. They may be endless.
        loss: Returns the training loss of a batch.
        validate: Returns the validation score, lower being better. It is called in eval mode
            without gradients. With None, the last weights are kept.
        checks: How many times to validate, at even intervals.
        patience: Stop after this many checks in a row without a better score.
        max_grad_norm: Gradients are scaled down together to at most this norm.
    """
    parameters = list(model.parameters())
    optimizer = torch.optim.AdamW(parameters, weight_decay=weight_decay, fused=True)
    check_steps = {math.ceil(steps * (check + 1) / checks) for check in range(checks)}
    best_score, best_weights, checks_since_best = math.inf, None, 0

    model.train()
    optimizer.zero_grad()
    for step, batch in enumerate(itertools.islice(batches, steps), 1):
        optimizer.param_groups[0]["lr"] = learning_rate * _schedule(step, steps)
        loss(batch).backward()
        torch.nn.utils.clip_grad_norm_(parameters, max_grad_norm, foreach=True)
        optimizer.step()
        optimizer.zero_grad()
        if step % max(steps // _PROGRESS_REPORTS, 1) == 0:
            journal.progress(step / steps)
        if validate is None or step not in check_steps:
            continue

        model.eval()
        with torch.no_grad():
            score = float(validate())
        model.train()
        if score < best_score:
            best_score, best_weights = score, copy.deepcopy(model.state_dict())
            checks_since_best = 0
        else:
            checks_since_best += 1
            if checks_since_best == patience:
                break

    if best_weights is not None:
        model.load_state_dict(best_weights)
    model.eval()


def _schedule(step: int, steps: int) -> float:
    """Return the learning rate at a step, counted from 1, as a share of its peak."""
    warm_up = step / (_WARM_UP_SHARE * steps)
    cosine = 0.5 + math.cos(math.pi * (step - 1) / steps) / 2
    return min(warm_up, cosine, 1)


def minibatches(
    count: int, size: int, *, seed: int, lengths: Sequence[int] | None = None
) -> Iterator[NDArray[np.intp]]:
    """Yield batches of shuffled indices below `count`, without end.

    Each epoch has ceil(count / size) batches, and holds every index once. With `lengths`, a batch
    holds samples of similar length, which saves padding.
    """
    if count < 1:
        raise ValueError("there is nothing to train on")
    rng = np.random.default_rng(seed)
    while True:
        order = rng.permutation(count)
        if lengths is not None:
            buckets = np.arange(count) // (size * _BATCHES_PER_BUCKET)
            order = order[np.lexsort((np.asarray(lengths)[order], buckets))]
        for start in rng.permutation(np.arange(0, count, size)):
            yield order[start : start + size]


def weights_of(network: torch.nn.Module) -> dict[str, NDArray[Any]]:
    """Return a network's parameters and persistent buffers as arrays by name, for `state()`.

    An array's name is its path of attributes, such as "head.0.weight". Saved files hold these
    names. To rename an attribute and still read them, give its module a class attribute such as
    `saved_names = {"new_attribute": "old_attribute"}`.

    Raises:
        InputError: A weight is NaN or infinite.
    """
    weights = {name: tensor.cpu().numpy() for name, tensor in _saved_tensors(network).items()}
    for name, array in weights.items():
        if not np.isfinite(array).all():
            raise InputError(f"its training diverged, and left NaN or infinity in {name}")
    return weights


def restore_network(build: Callable[[], _Network], weights: SavedState) -> _Network:
    """Build a network, give it the arrays that `weights_of` returned, and put it in eval mode.

    Args:
        build: Makes the untrained network. Its sizes may come from a model file, since it is
            stopped before it allocates much more than the saved weights take.

    Raises:
        InputError: An array is missing, left over, of the wrong shape or not finite.
    """
    saved_numbers = sum(weights.value(name, np.ndarray).size for name in weights.entries)
    # Initial weights are random, and drawing them must not move the caller's random stream.
    with torch.random.fork_rng(devices=[]), _AllocationLimit(saved_numbers):
        network = build()
    tensors = _saved_tensors(network)
    for name, tensor in tensors.items():
        dtype = torch.empty(0, dtype=tensor.dtype).numpy().dtype
        tensor.copy_(torch.tensor(weights.array(name, tensor.shape, dtype)))
        if name.endswith("running_var"):
            weights.array(name, tensor.shape, dtype, low=0)
    for name in weights.entries:
        if name not in tensors:
            raise weights.error(name, "is no part of the network that the parameters describe")
    return network.to(accelerator()).eval()


def _saved_tensors(network: torch.nn.Module) -> dict[str, torch.Tensor]:
    """Return the tensors of a network's `state_dict`, under the names that files give them."""
    tensors = {}
    for path, tensor in network.state_dict().items():
        if path.endswith("num_batches_tracked"):  # Batch normalisation counts its training steps.
            continue
        owner: Any = network
        names = []
        for attribute in path.split("."):
            names.append(getattr(owner, "saved_names", {}).get(attribute, attribute))
            owner = getattr(owner, attribute)
        tensors[".".join(names)] = tensor
    return tensors


class _AllocationLimit(TorchFunctionMode):
    """Stops torch from creating many more numbers than a saved network has, inside its block."""

    _FACTORIES = (torch.empty, torch.zeros, torch.ones, torch.full, torch.rand, torch.randn)

    def __init__(self, saved_numbers: int) -> None:
        super().__init__()
        self._saved_numbers = saved_numbers
        self._remaining = _ALLOCATION_RATIO * saved_numbers + _SPARE_NUMBERS

    def __torch_function__(
        self,
        func: Callable[..., Any],
        types: object,
        args: Sequence[Any] = (),
        kwargs: Mapping[str, Any] | None = None,
    ) -> Any:
        kwargs = kwargs or {}
        if func in self._FACTORIES:
            # The shape is given by keyword, as one sequence, or as one argument for each axis.
            shape = kwargs.get("size", args)
            if shape and isinstance(shape[0], Sequence):
                shape = shape[0]
            self._remaining -= math.prod(map(int, shape))
            if self._remaining < 0:
                raise InputError(
                    "its parameters describe a much larger network than its "
                    f"{self._saved_numbers:,} saved weights"
                )
        return func(*args, **kwargs)
