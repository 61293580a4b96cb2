"""The flow `run`: from a source to a run folder for each place."""
