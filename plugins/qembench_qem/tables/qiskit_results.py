"""Finds the counts in any of Qiskit's result forms, as Python objects or as saved JSON.

Runtime's own `RuntimeDecoder` is meant for trusted input, since it builds the classes that a file
names. So the few types of a Sampler's result are decoded here, and nothing else is.
"""

import base64
import io
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import result as qiskit_result
from qiskit.primitives.containers import BitArray, DataBin, PrimitiveResult, PubResult

from qembench_qem.tables.counts import Counts, Register, from_memory, from_pairs

_MAX_ARRAY_BYTES = 2**27
_MAX_REGISTER_BITS = 100_000

_NOT_COUNTS = (
    'it is not a JSON object of bitstrings, such as {"01": 480}, a list of shots, '
    "or the result of a Qiskit backend or Sampler"
)
# What a document that only resembles one of Qiskit's can raise while it is taken apart.
_MALFORMED = (KeyError, IndexError, TypeError, AttributeError, RecursionError)


def find_counts(result: Any, indices: Sequence[int] = ()) -> Counts:
    """Return the counts of one experiment in a result.

    Args:
        result: One of Qiskit's objects, plain Python data, or what `decode_runtime_json` returns.
        indices: Which experiment is meant, and then which of its parameter sets.

    Raises:
        ValueError: It holds no counts, or several sets of them and `indices` does not choose one.
    """
    unused = list(indices)
    try:
        counts = _find(result, unused)
    except _MALFORMED:
        raise ValueError(_NOT_COUNTS) from None
    if any(unused):
        raise ValueError(f"it holds one set of counts there, so #{max(unused)} does not exist")
    return counts


def decode_runtime_json(document: Any) -> Any:
    """Undo `RuntimeEncoder` for a job's result, giving lists, dictionaries and `BitArray`s.

    Any other document is returned as it is.
    """
    try:
        return _decode(document)
    except _MALFORMED:
        raise ValueError(_NOT_COUNTS) from None


def _decode(document: Any) -> Any:
    match document:
        case {"__type__": "PrimitiveResult", "__value__": value}:
            return {"results": [_decode(pub) for pub in value["pub_results"]]}
        case {"__type__": "SamplerPubResult" | "PubResult" | "EstimatorPubResult"}:
            return {"data": _decode(document["__value__"]["data"])}
        case {"__type__": "DataBin", "__value__": value}:
            return {name: _decode(value["fields"][name]) for name in value["field_names"]}
        case {"__type__": "BitArray", "__value__": value}:
            return BitArray(_decode_array(value["array"]["__value__"]), value["num_bits"])
        case {"__type__": "Result", "__value__": value}:
            return value
        case [{"__type__": _}, *_]:
            return [_decode(item) for item in document]
    return document


def _decode_array(text: str) -> Any:
    """Decode a NumPy file that was compressed with zlib and then written in base 64."""
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(text), _MAX_ARRAY_BYTES + 1)
        if len(data) <= _MAX_ARRAY_BYTES:
            return np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    except (ValueError, zlib.error, MemoryError) as error:
        raise ValueError(f"its array of shots is damaged: {error}") from None
    raise ValueError(f"its array of shots is larger than the limit of {_MAX_ARRAY_BYTES:,} bytes")


def _find(result: Any, indices: list[int]) -> Counts:
    """Descend to one experiment's counts, using up `indices` from the front."""
    match result:
        # Qiskit's objects.
        case PrimitiveResult():
            return _find(_choose(list(result), indices, "experiments"), indices)
        case PubResult():
            return _find(result.data, indices)
        case DataBin():
            return _from_registers(dict(result.items()), indices)
        case BitArray():
            return replace(_from_registers({"": result}, indices), registers=())
        case qiskit_result.Result():
            return _find(result.to_dict(), indices)
        case qiskit_result.QuasiDistribution() | qiskit_result.ProbDistribution():
            counts = from_pairs(result.items(), integer_keys=True)
            return replace(counts, shots=result.shots, qiskit_order=True)
        case qiskit_result.Counts():
            return replace(from_pairs(result.items()), qiskit_order=True)
        case object(quasi_dists=distributions):  # the result of a version 1 Sampler
            return _find(_choose(distributions, indices, "experiments"), indices)
        case np.ndarray():
            return _find(result.tolist(), indices)

        # The same, as dictionaries.
        case {"results": list(experiments)} | {"quasi_dists": list(experiments)}:
            return _find(_choose(experiments, indices, "experiments"), indices)
        case {"data": {"counts": dict()} | {"memory": list()} as data}:
            return _with_header(_find(data, indices), result.get("header") or {})
        case {"data": dict(registers)}:
            return _from_registers(registers, indices)
        case {"counts": dict(counts)}:
            return from_pairs(counts.items())
        case {"memory": list(memory)}:
            return from_memory(memory)
        case Mapping() if any(isinstance(value, BitArray) for value in result.values()):
            return _from_registers(result, indices)
        case {"__type__": str(name)}:
            raise ValueError(f"it holds a {name[:40]}, and not the result of a Sampler")

        # Plain counts.
        case Mapping():
            return from_pairs(result.items())
        case [Mapping() | BitArray() | PubResult(), *_]:
            return _find(_choose(result, indices, "experiments"), indices)
        case [[_, _], *_] if not _holds_only_bits(result):
            return from_pairs(result)
        case [*shots]:
            return from_memory(shots)
    raise ValueError(_NOT_COUNTS)


def _holds_only_bits(rows: Sequence[Any]) -> bool:
    """Tell rows of bits, whose order nothing states, from pairs of an outcome and its count."""
    return all(entry in (0, 1) for row in rows for entry in row)


def _choose(items: Sequence[Any], indices: list[int], what: str) -> Any:
    """Take the item that the next index names. A lone item needs no index."""
    if not indices and len(items) == 1:
        return items[0]
    if indices and indices[0] < len(items):
        return items[indices.pop(0)]
    if not len(items):
        raise ValueError(f"it holds no {what}")
    example = "job.json#0" if what == "experiments" else "job.json#0#0, after the experiment's"
    raise ValueError(
        f"it holds {len(items)} {what}, and a row takes one. Index it in Python, or give a number "
        f"from 0 to {len(items) - 1} after the file's name, as in {example}"
    )


def _with_header(counts: Counts, header: Mapping[str, Any]) -> Counts:
    """Add what the header of a backend's `Result` says about the bits of its hexadecimal keys."""
    num_bits = header.get("memory_slots")
    if not isinstance(num_bits, int) or max(counts.weights).bit_length() > num_bits:
        return counts
    registers = tuple(Register(str(name), size) for name, size in header.get("creg_sizes") or ())
    if sum(register.size for register in registers) != num_bits:
        registers = ()
    return replace(counts, num_bits=num_bits, registers=registers, qiskit_order=True)


def _from_registers(fields: Mapping[str, Any], indices: list[int]) -> Counts:
    """Join the registers of a Sampler's result shot by shot, with the first at bit 0."""
    if "evs" in fields and not isinstance(fields["evs"], BitArray):
        raise ValueError(
            "it is an Estimator's result, which has no counts; put its values in the noisy column"
        )
    if not fields:
        raise ValueError("it holds no classical register; was the circuit measured?")
    arrays = [_bit_array(name, field) for name, field in fields.items()]
    parameter_set = _choose(list(np.ndindex(arrays[0].shape)), indices, "parameter sets")
    joined = BitArray.concatenate_bits([bits[parameter_set] for bits in arrays])
    return replace(
        from_pairs(joined.get_int_counts().items(), integer_keys=True),
        num_bits=joined.num_bits,
        registers=tuple(map(Register, fields, (bits.num_bits for bits in arrays))),
        qiskit_order=True,
    )


def _bit_array(name: str, field: Any) -> BitArray:
    """Return a register's shots. IBM's web service writes them as lists of hexadecimal text."""
    match field:
        case BitArray():
            return field
        case {"samples": list(samples), "num_bits": int(num_bits)}:
            texts = np.array(samples, object)
            if num_bits > _MAX_REGISTER_BITS or texts.size * num_bits > 8 * _MAX_ARRAY_BYTES:
                raise ValueError(f"the register {name} is larger than the limit of 2^30 bits")
            outcomes = [int(text, 0) for text in texts.flat]
            if any(outcome >> num_bits for outcome in outcomes):
                raise ValueError(f"a shot of the register {name} has more than {num_bits} bits")
            packed = BitArray.from_samples(outcomes, num_bits).array
            return BitArray(packed.reshape(*texts.shape, -1), num_bits)
    raise ValueError(f"its field {name} does not hold measured bits")
