"""The name under which earlier releases pickled the result of `nlcap.capacity`."""

from nlcap.core.capacity import CapacityResult

__all__ = ["CapacityResult"]
