"""Writes a new plugin package from the files in `template/`."""

import re
from pathlib import Path

import jinja2

from qembench._contract.errors import InputError
from qembench._contract.files import write_whole
from qembench._planning.registry import Registry


def write_plugin(folder: Path, registry: Registry) -> None:
    name = folder.name
    if not re.fullmatch(r"[A-Za-z]([\w-]{0,38}[A-Za-z0-9])?", name, re.ASCII):
        raise InputError(
            f"a plugin's name has up to 40 letters, digits, - and _, starts with a letter and ends "
            f"with a letter or digit; {name!r} does not"
        )
    if name.lower() in ("all", "recorded", "qem", "qec"):
        raise InputError(f"{name!r} has a meaning of its own in qembench; choose another name")
    for role, own in (("method", name), ("task", f"{name}-task")):
        if taken := registry.entries[role].get(own):
            raise InputError(f"{taken.plugin} already has a {role} {own!r}; choose another name")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not an empty folder; nothing was written")

    package = f"qembench_{name.lower().replace('-', '_')}"
    loader = jinja2.PackageLoader("qembench._authoring.scaffold", "template")
    templates = jinja2.Environment(loader=loader, keep_trailing_newline=True)
    for template in templates.list_templates(extensions=["jinja"]):
        text = templates.get_template(template).render(name=name, package=package)
        path = template.removesuffix(".jinja").replace("/package/", f"/{package}/")
        write_whole(folder / path, text.encode())
