"""What can be said of a model without data: thresholds, equilibria and final sizes."""
