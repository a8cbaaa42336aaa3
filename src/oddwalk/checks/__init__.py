"""The kinds of wrong cell, one file each, and what they share."""
