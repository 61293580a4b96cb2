"""The sections on what lies behind a result: fits, scores, assumptions and sources."""
