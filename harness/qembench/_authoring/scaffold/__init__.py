"""Writes a new plugin package from the files in `template/`."""

import re
from pathlib import Path

import jinja2

from qembench._contract.errors import InputError
from qembench._contract.files import write_whole
from qembench._contract.outputs import new_folder
from qembench._planning.registry import Registry

_VALID_NAME = re.compile(r"[A-Za-z]([\w-]{0,38}[A-Za-z0-9])?", re.ASCII)
_RESERVED_NAMES = ("all", "recorded", "qem", "qec")


def write_plugin(folder: Path, registry: Registry) -> None:
    """Create a package with one method and one task, named after a new or empty folder."""
    name = folder.name
    _check_name(name, registry)
    package = f"qembench_{name.lower().replace('-', '_')}"
    loader = jinja2.PackageLoader("qembench._authoring.scaffold", "template")
    templates = jinja2.Environment(loader=loader, keep_trailing_newline=True)
    with new_folder(folder) as draft:
        for template in templates.list_templates(extensions=["jinja"]):
            text = templates.get_template(template).render(name=name, package=package)
            path = template.removesuffix(".jinja").replace("/package/", f"/{package}/")
            write_whole(draft / path, text.encode())


def _check_name(name: str, registry: Registry) -> None:
    """Refuse a name that no package can have, or that is already in use."""
    if not _VALID_NAME.fullmatch(name):
        raise InputError(
            f"a plugin's name has up to 40 letters, digits, - and _, starts with a letter and ends "
            f"with a letter or digit; {name!r} does not"
        )
    if name.lower() in _RESERVED_NAMES:
        raise InputError(f"{name!r} has a meaning of its own in qembench; choose another name")
    for role, new_name in (("method", name), ("task", f"{name}-task")):
        existing = registry.entries[role].get(new_name)
        if existing:
            raise InputError(
                f"{existing.plugin} already has a {role} {new_name!r}; choose another name"
            )
