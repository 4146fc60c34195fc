import copy
import itertools
import math

import numpy as np
import pytest
import torch

from qembench.training import minibatches, train


def pull_toward_one(validate, **options):
    model = torch.nn.Linear(1, 1, bias=False)
    torch.nn.init.zeros_(model.weight)
    batches = itertools.count()
    train(
        model,
        batches=batches,
        loss=lambda _: (model.weight - 1).square().sum(),
        validate=validate and (lambda: validate(model.weight.item())),
        steps=200,
        learning_rate=0.02,
        **options,
    )
    return model.weight.item(), next(batches)


def test_training_converges_in_the_given_steps():
    assert pull_toward_one(None) == (pytest.approx(1, abs=0.02), 200)


def test_the_best_validation_state_is_kept_and_patience_stops_early():
    weight, steps = pull_toward_one(lambda weight: abs(weight - 0.4), checks=100, patience=3)
    assert weight == pytest.approx(0.4, abs=0.03)
    assert steps < 60


@pytest.mark.parametrize("lengths", [None, np.arange(50) % 7])
def test_an_epoch_holds_each_sample_once(lengths):
    epoch = itertools.islice(minibatches(50, 4, seed=0, lengths=lengths), 13)
    assert sorted(np.concatenate(list(epoch))) == list(range(50))


def test_a_step_is_that_of_torchs_optimiser_with_clipping_and_a_schedule():
    torch.manual_seed(0)
    ours, batches = torch.nn.Linear(4, 2), torch.randn(40, 8, 4) * 2
    ours.unused = torch.nn.Parameter(torch.ones(1))
    theirs = copy.deepcopy(ours)
    options = {"validate": None, "steps": 40, "learning_rate": 0.1, "weight_decay": 0.3}
    train(ours, batches=batches, loss=lambda x: ours(x).square().mean(), **options)
    optimizer = torch.optim.AdamW(theirs.parameters(), weight_decay=0.3)
    for step, x in enumerate(batches):
        share = min((step + 1) / 2, 0.5 + math.cos(math.pi * step / 40) / 2, 1)
        optimizer.param_groups[0]["lr"] = 0.1 * share
        optimizer.zero_grad()
        theirs(x).square().mean().backward()
        torch.nn.utils.clip_grad_norm_(theirs.parameters(), 1)
        optimizer.step()
    torch.testing.assert_close(ours.state_dict(), theirs.state_dict())
