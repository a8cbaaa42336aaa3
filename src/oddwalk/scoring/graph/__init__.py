"""Counts, couplings and walks. Arrays in, arrays out."""
