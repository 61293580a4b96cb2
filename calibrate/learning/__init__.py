"""What followed in like spots: learners that are trained, at run time, on every place in the source."""
