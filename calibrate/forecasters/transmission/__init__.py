"""The forecaster that runs a fitted transmission model forward."""
