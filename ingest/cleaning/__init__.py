"""From one place's reports to its clean series."""
