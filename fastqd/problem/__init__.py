"""How a problem is stated."""
