"""Whole reports: every number about one table, in words, as JSON and as a page."""
