"""Titles, headers, footnotes and other rows that are not data."""
