"""Fits the household simulator, which has no likelihood, to what a place reported."""
