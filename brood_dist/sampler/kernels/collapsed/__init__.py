"""Order MCMC with the search space summed out."""
