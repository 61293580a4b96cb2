"""Divides the futures of a place among its regions or ages, whoever forecast them."""
