"""Changed cells, and how they go into frames and into text that is otherwise left as it is."""
