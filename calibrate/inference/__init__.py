"""What every fit shares: priors, likelihoods, lmfit's optimiser, emcee's sampler, and the driver that joins them."""
