"""The errors and warnings that nlcap raises on purpose. Tracebacks give their public names."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and a remedy."""

    __module__ = "nlcap"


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
