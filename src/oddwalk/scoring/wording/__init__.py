"""Cells, counts and column names in words."""
