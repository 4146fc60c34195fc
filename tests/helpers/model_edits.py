"""Edits model files with zipfile, json and numpy alone, as anyone could."""

import io
import json
import zipfile

import numpy as np


def read(path):
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        arrays = {name[:-4]: np.load(io.BytesIO(archive.read(name))) for name in names}
        return json.loads(archive.read("model.json")), arrays


def write(path, document, arrays):
    """An array may also be given as the bytes of its member."""
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("model.json", json.dumps(document))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                member.write(array) if isinstance(array, bytes) else np.save(member, array)
    return path


def edited(source, path, changes=(), new_arrays=()):
    """`changes` maps places in the JSON, such as "about/range/rounds", to their new values."""
    document, arrays = read(source)
    for place, value in dict(changes).items():
        *parents, key = place.split("/")
        node = document
        for parent in parents:
            node = node[parent]
        node[key] = value
    return write(path, document, arrays | dict(new_arrays))
