"""Conditions in SQL: their parse tree, the types of their columns, and the DuckDB that runs them."""
