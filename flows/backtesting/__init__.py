"""The flow `backtest`, and the scoring of anyone's forecasts."""
