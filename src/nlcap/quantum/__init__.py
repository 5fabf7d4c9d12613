"""States, measurements and the Born rule.

A state is a vector or a density matrix in the order of ``numpy.kron(alice, bob)``. A party's
measurements are an array of effects ``[setting, outcome, i, j]``.
"""

from nlcap.quantum.measurements import bloch_vectors, born, qubit_measurements
from nlcap.quantum.states import isotropic, maximally_entangled, qubits, qutrits, singlet, werner

__all__ = [
    "bloch_vectors",
    "born",
    "isotropic",
    "maximally_entangled",
    "qubit_measurements",
    "qubits",
    "qutrits",
    "singlet",
    "werner",
]
