"""A disease's year in one place: where it starts, its thresholds, and its peak."""
