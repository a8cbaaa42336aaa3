"""How a column's numbers or dates are spread: their histogram, their extremes, and what lies far beyond."""
