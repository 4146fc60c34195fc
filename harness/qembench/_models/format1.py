"""Reads the state in a file of model format 1, and converts a built-in method's to format 2.

Format 1 saved most built-in methods through their attributes, with the names of their private
classes and of torch's. This module reads those objects as plain dictionaries, and ignores the class
names. Every name here is therefore one of a file format, and must not follow renames in the code:
those that it reads are format 1's, and those that it writes are format 2's.
"""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import NDArray

from qembench._contract.errors import InputError
from qembench._models.classes import AllowedClasses, address, is_built_in
from qembench._models.encoding import Decoder
from qembench._models.serialisation import FitState
from qembench._planning.registry import discover
from qembench.abilities import KeepsState, has

_Record = dict[str, Any]
"""The attributes of an object in format 1, or a part of a state in format 2."""


def read_state(
    cls: type, state: _Record, decoder: Decoder, arrays: Mapping[str, NDArray[Any]]
) -> FitState:
    """Decode the "state" of a format-1 file, for a method of the class `cls`.

    Args:
        decoder: The decoder of the file's other parts, which can make a plugin's objects.
    """
    convert = _converter(cls)
    if convert is None:
        if has(cls, KeepsState):
            return FitState(state=decoder.decode(state))
        return FitState(attributes=decoder.decode(state))

    old_state = _RecordDecoder(AllowedClasses(), arrays).decode(state)
    try:
        converted = convert(old_state)
    except KeyError as error:
        raise InputError(f"its state lacks the entry {error}") from None
    # A converter removes the entries that it knows. Any others belong to a plugin's subclass.
    return FitState(converted, decoder.decode({name: state[name] for name in old_state}))


class _RecordDecoder(Decoder):
    """Decodes every object as the dictionary of its attributes, and every tensor as an array."""

    def _decode_object(self, node: Mapping[str, Any]) -> Any:
        if node["$"] == "tensor":
            return self.decode(node["of"][0])
        self._objects[node["number"]] = None  # Only a plugin's objects refer back to themselves.
        return self.decode(node["of"])


def _converter(cls: type) -> Callable[[_Record], _Record] | None:
    """Return the converter of the built-in method that a class is, or takes its state from."""
    owner = next((base for base in cls.__mro__ if "state" in vars(base)), None)
    if owner is None or not is_built_in(owner):
        return None
    names = {spec.target: spec.name for spec in discover().specs("method")}
    for base in cls.__mro__:
        if address(base) in names and is_built_in(base):
            return _CONVERTERS.get(names[address(base)])
    return None


# Parts that several methods share


def _vocabulary(old: _Record) -> _Record:
    indices = old["names"]
    return {"gates": sorted(indices, key=indices.__getitem__), "qubits": old["width"]}


def _scaler(old: _Record) -> _Record:
    # Indexing with `...` turns the scalars of a one-column scaler into arrays.
    return {"mean": old["mean"][...], "inverse_spread": old["inverse_spread"][...]}


def _weights(module: _Record, prefix: str = "") -> _Record:
    """Flatten the attributes of a torch module into arrays by dotted name."""
    weights = {
        prefix + name: array
        for name, array in (module["_parameters"] | module["_buffers"]).items()
        if array is not None
    }
    for name, child in module["_modules"].items():
        if child is not None:
            weights |= _weights(child, f"{prefix}{name}.")
    return weights


def _neural(old: _Record) -> _Record:
    """Convert what all the neural mitigators have."""
    labels = old.pop("_units")
    return {
        "scaler": _scaler(old.pop("_scale")),
        "labels": {"mean": labels["mean"], "spread": labels["spread"]},
        "weights": _weights(old.pop("_model")),
    }


# Mitigators


def _rescale(old: _Record) -> _Record:
    return {"count_units": old.pop("_unit"), "rates": old.pop("_rates")}


def _ols(old: _Record) -> _Record:
    return {
        "vocabulary": _vocabulary(old.pop("_vocabulary")),
        "scaler": _scaler(old.pop("_scale")),
        "coefficients": old.pop("_weights"),
        "intercept": old.pop("_offset"),
    }


def _forest(old: _Record) -> _Record:
    return {"vocabulary": _vocabulary(old.pop("_vocabulary")), "trees": old.pop("_trees")}


def _mlp(old: _Record) -> _Record:
    return {"vocabulary": _vocabulary(old.pop("_vocabulary")), **_neural(old)}


def _gnm(old: _Record) -> _Record:
    return {"qubits": old.pop("_width"), "gate_errors": old["_model"]["errors"], **_neural(old)}


def _gnn(old: _Record) -> _Record:
    return {"cropped": old.pop("_cropped"), **_mlp(old)}


def _nnas(old: _Record) -> _Record:
    return {"max_layers": len(old["_model"]["_parameters"]["b"]), **_mlp(old)}


def _gtranqem(old: _Record) -> _Record:
    state = _gnn(old)
    state["measures_edges"] = old.pop("_edges")
    state["has_edge_layers"] = "layers.0.edge.weight" in state["weights"]
    return state


def _trex(old: _Record) -> _Record:
    flips, factors = old.pop("_flips"), old.pop("_factors")
    return {
        "flips": flips,
        "factors": [
            {"qubits": [qubit for qubit, flag in enumerate(support) if flag], "factor": factor}
            for support, factor in factors.items()
        ],
    }


def _odr(old: _Record) -> _Record:
    references = []
    for (digest, *terms), decay in old.pop("_decays").items():
        observable = [
            {"pauli": pauli, "real": coefficient.real, "imaginary": coefficient.imag}
            for pauli, coefficient in terms
        ]
        references.append({"circuit": digest.hex(), "observable": observable, "decay": decay})
    return {"references": references}


def _learned_noise(old: _Record) -> _Record:
    noise = old.pop("_learnt", None)
    if noise is None:
        return {"noise": None}
    gates = [
        {"name": name, "qubits": list(qubits), "fidelities": fidelities}
        for (name, qubits), fidelities in noise["fidelities"].items()
    ]
    return {"noise": {"gates": gates, "readout": noise["readout"]}}


def _zne_tuned(old: _Record) -> _Record:
    best = old.pop("_best")
    scales = best["scale_factors"]
    return {"factory": best["factory"], "scale_factors": None if scales is None else list(scales)}


def _pec_tuned(old: _Record) -> _Record:
    return {"strength": old.pop("_best")["strength"]}


def _gain_net(old: _Record) -> _Record:
    """Convert the attributes that `gain-net` had in format 1 to its state in format 2."""
    features, law, far_prior = old.pop("_surveyor"), old.pop("_law"), old.pop("_far_prior")
    sites = features["_sites"]
    if far_prior is not None:
        far_prior = {"means": far_prior["_means"], "variances": far_prior["_variances"]}
    return {
        "features": {
            "vocabulary": _vocabulary(features["_vocabulary"]),
            "readout": features["_readout"],
            "sites": [list(site) for site in sorted(sites, key=sites.__getitem__)],
        },
        "law": {
            "measured": law["_measured"],
            "largest_loss": law["_most"],
            "label_variety": law["_told"],
            "weights": law["_weights"],
            "covariance": law["_covariance"],
        },
        "residuals": old.pop("_misfit"),
        "far_residuals": old.pop("_far_misfit"),
        "prior": old.pop("_prior"),
        "far_prior": far_prior,
        "familiar_low": old.pop("_low"),
        "familiar_high": old.pop("_high"),
        "correction": _gain_net_correction(old.pop("_near")),
        "far_correction": _gain_net_correction(old.pop("_far")),
        "interval_width": old.pop("_width"),
    }


def _gain_net_correction(old: _Record | None) -> _Record | None:
    if old is None:
        return None
    weights = _weights(old["_model"])
    return {"scaler": _scaler(old["_scale"]), "weights": weights, "share": old["_share"]}


# Decoders


def _network_decoder(old: _Record) -> _Record:
    weights = {}
    for name, array in old.pop("weights").items():
        # Leave out torch's step counters, and the indices that follow from the error model.
        if not name.endswith(".num_batches_tracked") and name not in _DERIVED_INDICES:
            position, _, rest = name.partition(".")
            weights[f"{_NETWORK_PARTS[position]}.{rest}"] = array
    return {"error_model": old.pop("model"), "code": old.pop("code"), "weights": weights}


def _recurrent(old: _Record) -> _Record:
    return {
        "error_model": old.pop("errors"),
        "design": old.pop("design"),
        "weights": old.pop("weights"),
    }


_NETWORK_PARTS = {"0": "body", "1": "head"}
_DERIVED_INDICES = ("0.kinds", "0.slots", "1.sites")
_NETWORK_DECODERS = ("appnp", "cnn", "gcn", "gcnii", "graph-transformer", "multignn", "unet")

_CONVERTERS: dict[str, Callable[[_Record], _Record]] = {
    "blind": _forest,
    "gain-net": _gain_net,
    "gnm": _gnm,
    "gnn": _gnn,
    "gtranqem": _gtranqem,
    "mlp": _mlp,
    "nnas": _nnas,
    "odr": _odr,
    "ols": _ols,
    "pea": _learned_noise,
    "pec": _learned_noise,
    "pec-tuned": _pec_tuned,
    "rescale": _rescale,
    "rf": _forest,
    "trex": _trex,
    "zne-tuned": _zne_tuned,
    "recurrent": _recurrent,
    **dict.fromkeys(_NETWORK_DECODERS, _network_decoder),
}
