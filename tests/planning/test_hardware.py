import numpy as np
import pytest
from numpy.testing import assert_allclose

from nlcap.planning.hardware import HARDWARE, chosen_hardware

from oracles import PAULI, passed_light

AXES = [*np.eye(3), *-np.eye(3)]
RANDOM = np.random.default_rng(0).normal(size=(30, 3))
DIRECTIONS = [*AXES, *(RANDOM / np.linalg.norm(RANDOM, axis=1, keepdims=True))]


def projector(direction):
    return (np.eye(2) + np.tensordot(direction, PAULI, 1)) / 2


@pytest.mark.parametrize("name", ["polariser", "waveplates"])
def test_against_jones_matrices(name):
    parts = HARDWARE[name]
    for direction in DIRECTIONS:
        if name == "polariser":
            direction = np.array(
                [np.hypot(*direction[:2]) * np.sign(direction[0] or 1), 0, direction[2]]
            )
        angles = parts.angles(direction)
        assert_allclose(passed_light(*angles), projector(direction), atol=1e-12)
        assert_allclose(
            passed_light(*angles + 1), projector(parts.direction(angles + 1)), atol=1e-12
        )


def test_textbook_angles():
    assert HARDWARE["polariser"].angles(np.array([1, 0, 0])) == pytest.approx([45])
    assert HARDWARE["waveplates"].angles(np.array([1, 0, 0])) == pytest.approx([45, 22.5])


def test_the_printed_gate_in_qiskit():
    qiskit = pytest.importorskip("qiskit", reason="Qiskit comes with the dev extra")
    info, gates = pytest.importorskip("qiskit.quantum_info"), HARDWARE["gates"]
    for direction in DIRECTIONS:
        angles = gates.angles(direction)
        for shown, wanted in (angles, direction), (angles + 1, gates.direction(angles + 1)):
            circuit = qiskit.QuantumCircuit(1)
            circuit.u(*map(float, gates.instruction(shown)[2:-1].split(",")), 0)
            zero = info.Operator(circuit).data[0]
            assert_allclose(np.outer(zero.conj(), zero), projector(wanted), atol=2e-5)


def test_hardware_that_cannot_be_used_is_pointed_out():
    with pytest.warns(UserWarning, match="no angles for gates"):
        chosen_hardware("gates", [])
