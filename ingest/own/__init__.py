"""A user's own table: its shape, and which column holds what."""
