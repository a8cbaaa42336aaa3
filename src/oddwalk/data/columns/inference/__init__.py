"""Choosing each column's role."""
