import warnings

import pytest
from hypothesis import settings

import nlcap

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=["CLARABEL", "ECOS", "SCS"])
def solver(request):
    if request.param == "ECOS":
        pytest.importorskip("ecos", reason="ECOS has no wheels past Python 3.12")
    return request.param


@pytest.fixture
def may_stop_short():
    """For tests of what must hold whether or not a solver converges."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nlcap.ConvergenceWarning)
        yield
