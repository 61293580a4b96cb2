"""The pipeline's two fits of a compartment model to cases: the history, and the recent weeks."""
