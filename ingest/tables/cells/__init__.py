"""What the text of a cell stands for: a heading, a number, a date or a period."""
