"""Forecast hubs: their declarations, and the files that they take."""
