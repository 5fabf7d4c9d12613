"""How much white noise a two-qubit state can take, and still be shown nonlocal."""

from nlcap.werner.record import Record, records
from nlcap.werner.tolerance import search

__all__ = ["Record", "records", "search"]
