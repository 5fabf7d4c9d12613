import numpy as np
import pytest
from scipy.optimize import approx_fprime

from nlcap.search import simplest
from nlcap.search.frames import random_frame


@pytest.mark.parametrize("d", [2, 3])
def test_the_gradient_agrees_with_differences(d):
    rng = np.random.default_rng(d)
    effects = random_frame(rng, np.array([d, d]), d, False).effects(d)
    preferred = rng.random(effects.shape) * np.eye(d)
    fixed = simplest._hermitian_basis(d), effects, rng.random(2), preferred
    angles = rng.normal(size=d * d - 1)
    differences = approx_fprime(angles, lambda x: simplest._clutter(x, *fixed)[0], 1e-7)
    assert simplest._clutter(angles, *fixed)[1] == pytest.approx(differences, abs=1e-5)
