"""Finds the sinter decoder that `sinter[decoder=...]` names.

A name is one of sinter's built-in names, or "module:attribute", or "module:attribute:key" where
the attribute gives a dict of decoders. Options have the form "key=value;key=value".
"""

import ast
import pkgutil
import sys
from collections.abc import Callable, Mapping
from typing import Any

import sinter

from qembench import InputError


def load_decoder(name: str, options: str) -> Any:
    """Import the named decoder. A class or a function is called with the options to make it."""
    if name in sinter.BUILT_IN_DECODERS:
        built_in = sinter.BUILT_IN_DECODERS[name]
        return _construct(type(built_in), name, options) if options else built_in

    module, attribute, key = _split_name(name)
    if not attribute:
        known = ", ".join(sinter.BUILT_IN_DECODERS)
        raise InputError(f"decoder must be module:name or one of {known}, not {name!r}")
    try:
        decoder = pkgutil.resolve_name(f"{module}:{attribute}")
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"cannot load the decoder {name}: {error}") from None

    if isinstance(decoder, type) or (callable(decoder) and not _is_decoder(decoder)):
        decoder = _construct(decoder, name, options)
    elif options:
        raise InputError(f"{name} is a decoder already, so it takes no options: {options}")
    if isinstance(decoder, Mapping):
        if not key and len(decoder) == 1:
            (key,) = decoder
        if key not in decoder:
            raise InputError(f"add to {module}:{attribute} one of :{', :'.join(decoder)}")
        decoder = decoder[key]
    if not _is_decoder(decoder):
        raise InputError(f"{name} has neither compile_decoder_for_dem nor decode_via_files")
    return decoder


def require_safe_to_load(name: str, options: str) -> None:
    """Refuse a name from a model file if loading it would import a module or call a function.

    A file may select a decoder object or class that is already imported, and may give the class
    numbers as options.
    """
    module, attribute, key = _split_name(name)
    if name in sinter.BUILT_IN_DECODERS:
        named = sinter.BUILT_IN_DECODERS[name]
    elif module in sys.modules:
        named = vars(sys.modules[module]).get(attribute)
    else:
        raise InputError(f"it runs {name}; if you trust {module}, import that first")
    if type(named) is dict:
        named = named.get(key) if key else next(iter(named.values()), None)

    is_decoder = _is_decoder(named if isinstance(named, type) else type(named))
    values = _parse_options(options).values()
    if not (is_decoder and all(isinstance(value, int | float | None) for value in values)):
        raise InputError(
            f"it would call {name} with the options {options!r}; if you trust that, first pass "
            "the same sinter[...] selector to qembench.build_method"
        )


def _split_name(name: str) -> tuple[str, str, str]:
    """Split "module:attribute:key". Missing parts are empty."""
    module, _, rest = name.partition(":")
    attribute, _, key = rest.partition(":")
    return module, attribute, key


def _is_decoder(candidate: object) -> bool:
    return hasattr(candidate, "compile_decoder_for_dem") or hasattr(candidate, "decode_via_files")


def _construct(factory: Callable[..., Any], name: str, options: str) -> Any:
    try:
        return factory(**_parse_options(options))
    except TypeError as error:
        raise InputError(f"cannot make {name} with the options {options!r}: {error}") from None


def _parse_options(options: str) -> dict[str, object]:
    pairs = (pair.partition("=") for pair in options.split(";") if pair.strip())
    return {key.strip(): _parse_value(value.strip()) for key, _, value in pairs}


def _parse_value(text: str) -> object:
    """Read a Python literal, with true, false and none in any case. Other text stays text."""
    literal = text.title() if text.lower() in ("true", "false", "none") else text
    try:
        return ast.literal_eval(literal)
    except (ValueError, TypeError, SyntaxError, RecursionError):
        return text
