"""From the fits to scenarios: cases, deaths and intensive care, and the scores of forecasts."""
