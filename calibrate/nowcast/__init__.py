"""Counts as they will end up, once the late reports are in."""
