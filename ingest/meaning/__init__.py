"""What a table's rows and columns mean: dates, places, counts and totals."""
