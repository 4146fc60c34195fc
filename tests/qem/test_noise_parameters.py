"""`noise=` and `noise_scale=` on generated tasks and on tables."""

import json
from dataclasses import replace

import numpy as np
import pytest

from qembench import InputError
from qembench._planning.registry import discover
from qembench._planning.selection import select_tasks
from qembench.mitigation import Device
from qembench_qem.noise.named import chip_of
from qembench_qem.tasks.trotter import Trotter4Coherent

REGISTRY = discover()
TINY = "train=1,validation=1,test=2"
FLIP_AND_WAIT = 'OPENQASM 3; include "stdgates.inc"; qubit[1] q; x q[0]; delay[20us] q[0];'


def task(selector):
    return select_tasks(REGISTRY, selector, "smoke")[0]


def errors(data, backend=None):
    exact = [replace(sample, shots=10**15) for sample in data.test.samples]
    return Device((backend or data.backend)()).expectations(exact) - data.test.ideal


@pytest.mark.parametrize(
    "start",
    [
        "trotter6[",
        "trotter4-coherent[",
        "trotter6-deep[",
        "trotter6-amplified[",
        "trotter6-mirror[",
        "trotter15[qubits=4,",
        "trotter50[qubits=4,",
        "random6[",
        "ising-sequence[",
        "ghz-metrology[",
    ],
)
def test_every_generated_task_takes_a_noise_and_a_scale(start):
    def error(scale):
        data = task(f"{start}{TINY},noise=mixed,noise_scale={scale}]").instance.load(100)
        assert data.backend().calibration.readout[0] == pytest.approx([0.038 * scale] * 2)
        return errors(data)

    assert error(0) == pytest.approx(0, abs=1e-6)
    assert np.abs(error(1)).max() > 1e-3


def test_a_molecule_takes_them_too():
    molecule = task("molecule[noise=mixed,noise_scale=0.5]").instance
    assert molecule._noise(8, seed=100).readout[0] == pytest.approx([0.019] * 2)


def test_the_seed_draws_the_chip_which_drifts_and_does_not_claim_an_exact_calibration():
    realistic = Trotter4Coherent(noise="realistic-lima", drift=0.5, labels="none", test=1)
    first, second = realistic.load(100), realistic.load(101)
    detuning = first.backend().noise.background.detuning
    assert (second.backend().noise.background.detuning != detuning).all()
    assert first.drifted().noise.background.detuning == pytest.approx(1.5 * detuning)
    assert first.assumptions == [
        "exact readout errors, and the exact total error of each gate alone"
    ]
    in_a_laboratory = replace(realistic, conditions="lab").load(100)
    assert in_a_laboratory.assumptions == []
    assert "decoupling" in in_a_laboratory.backend().supports


def test_a_table_finds_a_realistic_chip_s_file_beside_it(table, tmp_path):
    properties = chip_of("lima").properties()
    (tmp_path / "chip.json").write_text(json.dumps(properties.to_dict(), default=str))
    rows = [{"circuit": FLIP_AND_WAIT, "observable": "Z"}]
    read = table(rows, noise="realistic-chip.json", noise_scale=0.5, shots=10**12)
    assert tmp_path / "chip.json" in read.task.inputs()
    backend = read.data.backend()
    (qubit,) = backend.identity["qubits"]
    excited = np.exp(-0.5 * 20e-6 / properties.t1(qubit))
    up, down = backend.calibration.readout[0]
    reads_one = excited * (1 - down) + (1 - excited) * up
    assert read.noisy == pytest.approx([1 - 2 * reads_one], abs=2e-3)


def test_a_noise_file_is_one_of_a_generated_task_s_inputs(tmp_path):
    file = tmp_path / "chip.json"
    assert Trotter4Coherent(noise=f"realistic-{file}").inputs() == [file]
    assert Trotter4Coherent().inputs() == []


def test_noise_that_cannot_be_changed_is_refused(table):
    with pytest.raises(InputError, match="noise_scale= needs noise="):
        table([{"circuit": FLIP_AND_WAIT, "observable": "Z", "noisy": -0.9}], noise_scale=2)
    with pytest.raises(InputError, match="real device's noise cannot be scaled"):
        Trotter4Coherent(device="ibm:fake_lima", noise_scale=2)
    with pytest.raises(InputError, match="t1= sets the task's own noise"):
        task(f"ising-sequence[{TINY},t1=5,noise=mixed]").instance.load(100)
