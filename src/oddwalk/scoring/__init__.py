"""Odd rows: from the summary of a table to scores, flags and reasons."""
