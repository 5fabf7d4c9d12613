"""The limits of the methods that list every sequence.

They stand apart from those methods so that a refusal need not wait for CVXPY to load.
"""

from nlcap.support.control import Control
from nlcap.support.errors import TooLargeError

MODEL_NONZEROS = 2**23  # A·R·B·S^B: 14 binary settings a side, which takes a solver several GB
SETUP_SECONDS = 4e-6  # for each of those, until a conic solver first looks at the clock, at least
ALGORITHM1_ENTRIES = 2**25  # S^B (A·R + B·S): 18 binary settings a side, in about 1 GB

USE_COLUMNS = 'Use method="columns", which never lists them all.'


def model_nonzeros(shape: tuple[int, ...]) -> int:
    R, S, A, B = shape
    return int(A * R * B * S**B)


def fits_model(shape: tuple[int, ...]) -> bool:
    return model_nonzeros(shape) <= MODEL_NONZEROS


def check_model_time(shape: tuple[int, ...], control: Control) -> None:
    """Stop before a model that cannot be set up in time, since nothing could stop it halfway."""
    control.check()
    control.check_room(SETUP_SECONDS * model_nonzeros(shape))


def check_model_size(shape: tuple[int, ...], remedy: str = USE_COLUMNS) -> None:
    """Refuse a CVXPY model that would not fit in memory."""
    if not fits_model(shape):
        raise _too_large(shape, "a CVXPY model", "A·R·B·S^B ≤ 2^23", remedy)


def check_algorithm1_size(shape: tuple[int, ...]) -> None:
    """Refuse a run of Algorithm 1 that would not fit in memory."""
    R, S, A, B = shape
    if max(S**B * (A * R + B * S), A * R * (B * S) ** 2) > ALGORITHM1_ENTRIES:
        limit = "S^B (A·R + B·S) ≤ 2^25 and A·R·(B·S)² ≤ 2^25"
        raise _too_large(shape, "Algorithm 1", limit, USE_COLUMNS)


def _too_large(shape: tuple[int, ...], method: str, limit: str, remedy: str) -> TooLargeError:
    return TooLargeError(
        f"With {shape[1]}^{shape[3]} sequences for Bob, this problem is too large for {method} "
        f"(the limit is {limit}). {remedy}"
    )
