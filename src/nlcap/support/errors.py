"""The errors and warnings that nlcap raises on purpose. Tracebacks give their public names."""

import copy


class InputError(ValueError):
    """The input cannot be used. The message names the cause and a remedy."""

    __module__ = "nlcap"
    places: tuple[str, ...] = ()  # with which `located` has begun the message, the widest first
    signalling: str | None = None  # if a table signals: where, without the remedy
    is_out_of_reach = False  # see `out_of_reach`


class TooLargeError(InputError):
    """The problem is past a documented size limit. Nothing large was allocated."""

    __module__ = "nlcap"


class CertificateError(InputError):
    """A certificate is malformed, or claims more than its witnesses prove."""

    __module__ = "nlcap"


class ConvergenceWarning(UserWarning):
    """The bounds hold, but are further apart than the tolerance."""

    __module__ = "nlcap"


class ReadingWarning(UserWarning):
    """A file was read, but something in it was assumed, left out or pooled. Check that."""

    __module__ = "nlcap"


class SignallingWarning(UserWarning):
    """The raw counts signal strongly, so results describe the fitted box and not the data."""

    __module__ = "nlcap"


def out_of_reach(text: str) -> InputError:
    """An error about a file that may well be sound: it would not open, or needs a later nlcap."""
    error = InputError(text)
    error.is_out_of_reach = True
    return error


def located(error: InputError, place: str) -> InputError:
    """A copy of an error with one more place in front, such as a line, a sheet or a file.

    >>> print(located(located(InputError("it is empty."), "line 7"), "counts.csv"))
    counts.csv, line 7: it is empty.
    """
    placed = copy.copy(error)
    placed.args = (f"{place}{',' if error.places else ':'} {error}",)
    placed.places = (place, *error.places)
    return placed


def error_at(place: object, text: str, kind: type[InputError] = InputError) -> InputError:
    """A new error that is `located` at a place."""
    return located(kind(text), str(place))
