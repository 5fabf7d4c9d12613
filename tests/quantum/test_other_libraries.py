import numpy as np
import pytest
from numpy.testing import assert_allclose

from nlcap import InputError, quantum
from nlcap.quantum.states import as_state

qutip = pytest.importorskip("qutip", reason="QuTiP comes with the dev extra")
qiskit = pytest.importorskip("qiskit", reason="Qiskit comes with the dev extra")
info = pytest.importorskip("qiskit.quantum_info")

Z = quantum.qubit_measurements([[0, 0, 1]])


def test_the_qubit_order_of_each_library_is_respected():
    circuit = qiskit.QuantumCircuit(2)
    circuit.x(0)  # Alice's qubit is 1, and Bob's is 0
    ket = qutip.tensor(qutip.basis(2, 1), qutip.basis(2, 0))
    for state in (
        info.Statevector(circuit),
        info.DensityMatrix(circuit),
        ket,
        ket.dag(),
        ket.proj(),
        [0, 0, 1, 0],
    ):
        assert quantum.born(state, Z, Z).probabilities[1, 0, 0, 0] == pytest.approx(1)


def test_unequal_dimensions_come_from_the_state_itself():
    plain = as_state(np.kron([0, 1], [0, 0, 1]), (2, 3))
    unequal = info.Statevector([0, 1]).expand(info.Statevector([0, 0, 1]))
    for state in unequal, qutip.tensor(qutip.basis(2, 1), qutip.basis(3, 2)):
        assert as_state(state).dims == (2, 3)
        assert_allclose(as_state(state).matrix, plain.matrix)
        with pytest.raises(InputError, match="cuts through"):
            as_state(state, (3, 2))


def test_a_circuit_is_not_a_state():
    with pytest.raises(InputError, match="Statevector"):
        as_state(qiskit.QuantumCircuit(2))
