"""The kinds that hold the cells of one row to one another."""
