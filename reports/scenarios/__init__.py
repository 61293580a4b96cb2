"""The pages of a pipeline run, a module for each section."""
