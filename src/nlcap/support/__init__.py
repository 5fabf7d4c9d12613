"""Plumbing that knows nothing of Bell correlations: errors, arrays, files, threads, printing."""
