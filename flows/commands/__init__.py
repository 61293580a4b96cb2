"""The sub-commands: their flags and help. Each imports what it needs only when it runs."""
