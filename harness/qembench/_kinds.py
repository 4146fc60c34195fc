"""Registers the built-in kinds through an entry point, as any plugin would."""

from qembench import Spec, hookimpl


@hookimpl
def qembench_kinds() -> list[Spec]:
    return [
        Spec(
            name="mitigation",
            target="qembench.mitigation:Mitigation",
            summary="Recover ideal expectation values from noisy ones, on a shot budget.",
        ),
        Spec(
            name="decoding",
            target="qembench.decoding:Decoding",
            summary="Predict logical observable flips from detection events.",
        ),
    ]
