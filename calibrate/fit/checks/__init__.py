"""How far a fit can be trusted, and how fits compare."""
