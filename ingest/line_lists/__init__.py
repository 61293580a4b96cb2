"""A table with a row for each person, of which only counts may leave."""
