"""Draws from any posterior with emcee, and says whether they have converged."""
