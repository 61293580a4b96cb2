"""Any file to a table of cells, and its cells to dates and numbers."""
