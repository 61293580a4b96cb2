"""Downloads, and what the vintage store adds to a source."""
