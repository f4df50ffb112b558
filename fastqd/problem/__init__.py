"""How a problem is stated, and how its function is called."""
