"""What each entity does: its part of a summary, how that is counted, and how two add."""
