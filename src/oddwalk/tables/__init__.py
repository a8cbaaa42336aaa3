"""Reading and writing files, and taking in frames."""
