"""Each model's fit to data: early growth, the first wave, transmission, a table, a winter and households."""
