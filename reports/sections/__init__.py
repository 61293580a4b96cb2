"""The sections that tell a run's findings."""
