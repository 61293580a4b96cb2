"""Estimates that need no compartment model: each wave's early growth, and the renewal check."""
