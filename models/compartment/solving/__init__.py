"""The solvers, and the code that is generated for them."""
