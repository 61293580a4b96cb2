"""Forecasts of diseases that come back each winter: nowcasts, the coming weeks, and the season's peak."""
