import numpy as np
import pytest

import nlcap
from nlcap.certificates.quantum import MomentMatrix


@pytest.mark.parametrize("shape", [(2, 2, 3, 2), (3, 2, 2, 2), (3, 3, 2, 2)])
def test_the_matrix_of_real_operators_has_the_stated_pattern(shape):
    """Γ is built by multiplying projectors out, and must be constant on each moment."""
    (R, S, A, B), rng = shape, np.random.default_rng(0)
    matrix, d = MomentMatrix.at_level(shape, "2+AAB"), 5

    def projectors(settings, outcomes):
        bases = np.linalg.qr(rng.normal(size=(settings, d, d, 2)) @ [1, 1j])[0]
        return [[U[:, r::outcomes] @ U[:, r::outcomes].conj().T for r in range(3)] for U in bases]

    def product(parts, word):
        return np.linalg.multi_dot([np.eye(d), np.eye(d), *(parts[a][r] for a, r in word)])

    E, F, psi = projectors(A, R), projectors(B, S), rng.normal(size=(d, d, 2)) @ [1, 1j]
    vectors = np.array([(product(E, u) @ psi @ product(F, v).T).ravel() for u, v in matrix.words])
    gamma = (vectors.conj() @ vectors.T).real
    moments = matrix.sums(gamma) / matrix.sums(np.ones_like(gamma))
    np.testing.assert_allclose(matrix.filled(moments), gamma, atol=1e-10)
    assert len(np.unique(moments.round(9))) == matrix.count  # and no two are the same moment


@pytest.mark.parametrize(
    ("settings", "level", "message"),
    [
        (400, 1, "with 801 rows \\("),
        (5, 3, "436 rows and .* moments"),
        (2, 10**30, "more than 40 projectors"),
        *((2, bad, "level must be") for bad in (0, 1.5, True, "AB", None)),
    ],
)
def test_a_bad_level_is_refused(settings, level, message):
    with pytest.raises(nlcap.InputError, match=message):
        MomentMatrix.at_level((2, 2, settings, settings), level)
