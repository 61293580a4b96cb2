"""The forecasters that learn from the past of every place in a source."""
