"""The base of the Qiskit backends that describe a chip and cannot run circuits."""

from qiskit.providers import BackendV2, Options
from qiskit.transpiler import Target


class ChipDescription(BackendV2):
    """A backend with a target, and nothing behind it. A subclass sets `_target` when it is made."""

    _target: Target

    @property
    def target(self) -> Target:
        """The chip's operations, with their errors and durations."""
        return self._target

    @property
    def max_circuits(self) -> None:
        """There is no limit, since it runs nothing."""
        return None

    @classmethod
    def _default_options(cls) -> Options:
        return Options()

    def run(self, run_input: object, **options: object) -> None:
        """Refuse, since only the chip's calibration is known."""
        raise TypeError(f"{self.name} is only a calibration, and cannot run circuits")
