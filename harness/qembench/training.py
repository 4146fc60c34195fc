"""The training loop that every built-in network uses, for any plugin to use too."""

import copy
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch.optim.adamw import adamw

from qembench._contract import journal

__all__ = ["accelerator", "minibatches", "train"]

_Batch = TypeVar("_Batch")

_WARM_UP = 0.05
_BUCKET_BATCHES = 8


def accelerator() -> torch.device:
    """Where a model should live: a GPU in the `paper` profile if torch sees one, else the CPU."""
    wanted = journal.current().profile == "paper" and torch.cuda.is_available()
    return torch.device("cuda" if wanted else "cpu")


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
    """Train with AdamW, and leave `model` in eval mode at its best validation score.

    The learning rate rises over the first 5% of the steps and then falls on a cosine.

    Args:
        batches: One is taken per step; they may be endless.
        loss: The training loss of a batch.
        validate: The validation score, lower being better. It is called in eval mode without
            gradients. With None, the last state is kept.
        checks: How many times to validate, at even intervals.
        patience: Stop after this many checks in a row without a better score.
    """
    optimizer = _AdamW(model, weight_decay, max_grad_norm)
    check_steps = {math.ceil(steps * (check + 1) / checks) for check in range(checks)}
    best_score, best_state, waited = math.inf, None, 0

    model.train()
    for step, batch in enumerate(itertools.islice(batches, steps), 1):
        share = min(step / (_WARM_UP * steps), 0.5 + math.cos(math.pi * (step - 1) / steps) / 2, 1)
        optimizer.step(loss(batch), learning_rate * share)
        if step % max(steps // 100, 1) == 0:
            journal.progress(step / steps)
        if validate is None or step not in check_steps:
            continue
        model.eval()
        with torch.no_grad():
            score = float(validate())
        model.train()
        if score < best_score:
            best_score, best_state, waited = score, copy.deepcopy(model.state_dict()), 0
        elif (waited := waited + 1) == patience:
            break

    if best_state is not None:
        model.load_state_dict(best_state)
    model.eval()


class _AdamW:
    """torch's update, without its classes: they cost as much as a small network's step does, and
    their first use imports a compiler, which would be in the time of whichever method came first.
    """

    def __init__(self, model: torch.nn.Module, weight_decay: float, max_grad_norm: float) -> None:
        model.zero_grad()
        self._decay, self._limit = weight_decay, max_grad_norm
        self._states = [
            (p, torch.zeros_like(p), torch.zeros_like(p), torch.zeros((), device=p.device))
            for p in model.parameters()
        ]

    def step(self, loss: torch.Tensor, rate: float) -> None:
        loss.backward()
        used = [(own[0].grad, *own) for own in self._states if own[0].grad is not None]
        grads, weights, means, squares, counts = map(list, zip(*used, strict=True))
        with torch.no_grad():
            norm = torch.linalg.vector_norm(torch.cat([grad.reshape(-1) for grad in grads]))
            adamw(
                *(weights, grads, means, squares, [], counts),
                fused=True,
                grad_scale=((norm.float() + 1e-6) / self._limit).clamp_(min=1),
                amsgrad=False,
                beta1=0.9,
                beta2=0.999,
                lr=rate,
                weight_decay=self._decay,
                eps=1e-8,
                maximize=False,
            )
        for weight in weights:
            weight.grad = None


def minibatches(
    count: int, size: int, *, seed: int, lengths: Sequence[int] | None = None
) -> Iterator[NDArray[np.intp]]:
    """Endless epochs of shuffled indices below `count`, ceil(count / size) batches in each.

    With `lengths`, a batch holds samples of similar length, which saves padding.
    """
    if count < 1:
        raise ValueError("there is nothing to train on")
    rng = np.random.default_rng(seed)
    while True:
        order = rng.permutation(count)
        if lengths is not None:
            buckets = np.arange(count) // (size * _BUCKET_BATCHES)
            order = order[np.lexsort((np.asarray(lengths)[order], buckets))]
        for start in rng.permutation(np.arange(0, count, size)):
            yield order[start : start + size]
