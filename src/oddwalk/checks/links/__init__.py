"""Links between tables: finding them, and the rows that break them."""
