"""The sections on the fits behind a forecast."""
