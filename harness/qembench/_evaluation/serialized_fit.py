"""Carries one fit to other workers, and to later runs."""

import pickle
from contextlib import suppress
from typing import Any

from qembench._contract.specs import Outcome
from qembench._models.keeping import frozen, thaw
from qembench._running.messages import Shipment
from qembench.abilities import LearnsNothing, has


def ship(method: object, fit: Outcome) -> Shipment:
    """Nothing that goes wrong here may cost the cell its row."""
    import cloudpickle

    if has(method, LearnsNothing):
        return Shipment("refit")
    with suppress(Exception):
        return Shipment("state", frozen(method))
    with suppress(Exception):
        pickle.loads(data := cloudpickle.dumps(method))
        return Shipment("pickle", data)
    return Shipment("none" if any(fit.cost.values()) else "refit")


def received(shipment: Shipment, fresh: Any) -> Any | None:
    """The fitted method, or None if `fresh` has to be fitted here."""
    if shipment.how == "state":
        thaw(fresh, shipment.data)
        return fresh
    return pickle.loads(shipment.data) if shipment.how == "pickle" else None
