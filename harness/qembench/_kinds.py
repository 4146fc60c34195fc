"""Registers the built-in kinds through an entry point, as any plugin would."""

from qembench import Spec, hookimpl


@hookimpl
def qembench_kinds() -> list[Spec]:
    return [
        Spec(
            name="mitigation",
            target="qembench.mitigation:Mitigation",
            summary="Recover ideal expectation values from noisy ones, on a shot budget.",
            inert=_inert("mitigation", "board", "checks", "export", "views"),
        ),
        Spec(
            name="decoding",
            target="qembench.decoding:Decoding",
            summary="Predict logical observable flips from detection events.",
            inert=_inert("decoding", "board", "checks", "export", "plots", "scaling", "sinter_csv"),
        ),
    ]


def _inert(kind: str, *modules: str) -> list[str]:
    return [f"qembench.{kind}._{module}" for module in modules]
