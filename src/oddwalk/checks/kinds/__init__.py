"""The kinds of wrong cell, one file each."""
