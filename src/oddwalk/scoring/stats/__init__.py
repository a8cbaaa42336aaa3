"""What follows from a summary: rarities, fences, gaps, the value graph and the common scale."""
