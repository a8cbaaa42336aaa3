"""A table in memory: batches, columns and the caller's frames."""
