"""Which user, card or supplier is odd. Each is judged from its own rows and what is known of the table."""
