"""Past forecasts and their scores."""
