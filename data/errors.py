"""Faults that end a command with one message and no traceback."""


class InputError(ValueError):
    """The user's file, flag or key is at fault. The message names the cause and the remedy."""


class DownloadError(OSError):
    """A source could not be fetched, or did not send valid data."""
