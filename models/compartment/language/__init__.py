"""Model files: their keys, their arithmetic, and the catalogue."""
