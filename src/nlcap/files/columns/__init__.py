"""The roles of columns: which hold the settings, the outcomes, the values or the lengths."""
