"""Counts from real experiments, and the statistics that turn them into boxes."""

from nlcap.experiments.published import load

__all__ = ["load"]
