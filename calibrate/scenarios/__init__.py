"""What a scenario is, and what it does to a forecast."""
