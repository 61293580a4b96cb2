"""Runs and sweeps of the household simulator."""
