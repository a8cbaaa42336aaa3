"""The kinds that see rows in time."""
