"""Plumbing that knows nothing of Bell correlations: errors, arrays, files, threads, printing."""

__version__ = "0.3.0"
