"""The flow `fit`: an analyst's calibration of one model or several."""
