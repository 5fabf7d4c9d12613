"""A box in, witnesses out. Each solver hands what it finds to a `Ledger`, and claims nothing."""
