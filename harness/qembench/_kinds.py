"""Registers the built-in kinds through an entry point, as any plugin would."""

from qembench import Spec, hookimpl

# These modules of a kind lay out boards, draw plots, check plugins, or read and write other files
# than rows. They cannot change a row's numbers, so editing them makes no stored row stale.
_MITIGATION_IGNORED = ("_board", "_checks", "_export", "_fitted", "_views")
_DECODING_IGNORED = ("_board", "_checks", "_export", "_fitted", "_plots", "_scaling", "_sinter_csv")


@hookimpl
def qembench_kinds() -> list[Spec]:
    return [
        Spec(
            name="mitigation",
            target="qembench.mitigation:Mitigation",
            stack="qembench.mitigation:Stack",
            summary="Recover ideal expectation values from noisy ones, on a shot budget.",
            ignored_modules=[f"qembench.mitigation.{name}" for name in _MITIGATION_IGNORED],
        ),
        Spec(
            name="decoding",
            target="qembench.decoding:Decoding",
            summary="Predict logical observable flips from detection events.",
            ignored_modules=[f"qembench.decoding.{name}" for name in _DECODING_IGNORED],
        ),
    ]
