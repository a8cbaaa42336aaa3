"""Finding wrong cells, and repairing them."""
