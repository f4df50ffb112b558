"""Tables in and out: those of other tools, and exports."""
