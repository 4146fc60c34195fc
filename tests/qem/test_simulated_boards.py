import math

import numpy as np
import pandas as pd
import pytest
from qiskit import QuantumCircuit

import qembench_qem
from qembench import InputError, Metric, Row, Skip
from qembench._results.terminal import cell
from qembench.mitigation import Device, Mitigation
from qembench_qem.simulator import wide
from qembench_qem.simulator.pauli_paths import Paths
from qembench_qem.tasks.heisenberg import Heisenberg


def load(circuit=None, **parameters):
    frame = pd.DataFrame([{"circuit": circuit or QuantumCircuit(2), "observable": "ZZ"}])
    return qembench_qem.table(frame, **parameters).load(100)


def test_the_shot_noise_of_wide_circuits_needs_no_further_simulation(monkeypatch):
    task = Heisenberg(qubits=12, steps=1, noise="mixed", labels="none", test=200, shots=400)
    data = task.load(100)
    device = Device(data.backend())
    values = device.expectations(data.test.samples)
    monkeypatch.setattr(wide, "string_value", lambda *_: pytest.fail("it simulated again"))

    stds = np.sqrt((1 - values**2) / 400) / Paths(device.calibration).damping(data.test.samples)
    assert data.shot_noise() == pytest.approx(math.sqrt(2 / math.pi) * stds.mean(), rel=0.15)


@pytest.mark.parametrize(
    ("mae", "text"),
    [
        (Metric(0, 0, 2), "0.00 [0.00, 2.00]"),  # One test group leaves the interval open.
        (Metric(5e-16, 4e-16, 8e-16), "0.00 [0.00, 0.00]"),
        (Metric(5e-9, 4e-9, 8e-9), "5.00e-09 [4.00e-09, 8.00e-09]"),
    ],
)
def test_a_board_shows_an_exact_method_with_an_error_of_zero(mae, text):
    row = Row(task="t", method="m", seed=0, profile="smoke", status="ok", metrics={"mae": mae})
    assert cell(Mitigation.columns[0], row) == text


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"noise": "realistic"}, "Did you mean realistic-NAME"),
        ({"noise": "realistic_lima"}, "Did you mean realistic-NAME"),
        ({"noise_scale": 1000}, "noise_scale must be a number from 0 to 100, not 1000"),
        ({"noise_scale": "2"}, "noise_scale must be a number from 0 to 100, not '2'"),
        ({"engine": "Aer"}, "engine must be one of .* not 'Aer'"),
        ({"shots": 0}, "shots must be a whole number of at least 1, not 0"),
    ],
)
def test_a_table_in_python_refuses_what_the_command_line_refuses(parameters, message):
    with pytest.raises(InputError, match=message):
        load(**parameters)


def test_a_delay_that_is_too_long_to_schedule_is_named():
    circuit = QuantumCircuit(2)
    circuit.x([0, 1])
    circuit.delay(10**8, 0, unit="s")
    data = load(circuit, noise="realistic-lima")
    with pytest.raises(Skip, match=r"cannot schedule delay .* longer than 1 s"):
        Device(data.backend()).expectations(data.test.samples)
