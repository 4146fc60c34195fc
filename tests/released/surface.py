"""Describes all that is public. At a release: python surface.py > COMMIT.json"""

import dataclasses
import importlib
import inspect
import json

MODULES = ["", ".abilities", ".mitigation", ".decoding", ".state", ".training", "_qem", "_qec"]


def arguments(function):
    """`name` or `name=`, with a leading * if it is passed by keyword alone."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [
        f"{'*' * (p.kind is p.KEYWORD_ONLY)}{p.name}{'=' * (p.default is not p.empty)}"
        for p in parameters
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]


def python():
    found = {}
    for suffix in MODULES:
        try:
            module = importlib.import_module(f"qembench{suffix}")
        except ModuleNotFoundError:
            continue
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = arguments(thing) if callable(thing) else []
            for member in dir(thing) if inspect.isclass(thing) else ():
                if not member.startswith("_"):
                    value = getattr(thing, member)
                    own = arguments(value) if inspect.isfunction(value) else []
                    found[f"{path}.{member}"] = [each for each in own if each != "self"]
    return found


def commands():
    from qembench._cli import qembench

    return {
        name: [
            f"{flag}{'=' * (not p.required)}"
            for p in command.params
            for flag in p.opts
            if flag[0] == "-"
        ]
        for name, command in qembench.commands.items()
    }


def selectors():
    """The fields of each built-in task and method."""
    found = {}
    for plugin in map(importlib.import_module, ["qembench_qem", "qembench_qec"]):
        for spec in [*plugin.qembench_tasks(), *plugin.qembench_methods()]:
            module, name = spec.target.split(":")
            cls = getattr(importlib.import_module(module), name)
            fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
            optional = {f.name for f in fields if f.default is not dataclasses.MISSING}
            found[spec.name] = [f"{f.name}{'=' * (f.name in optional)}" for f in fields if f.init]
    return found


if __name__ == "__main__":
    parts = {"python": python(), "commands": commands(), "selectors": selectors()}
    lines = [
        f" {json.dumps(f'{part} {k}')}: {json.dumps(v)}"
        for part, own in parts.items()
        for k, v in own.items()
    ]
    print("{\n" + ",\n".join(lines) + "\n}")
