"""The division of descriptor space into niches, and the lookup of a niche."""
