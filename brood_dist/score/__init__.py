"""Local scores and structure priors: the posterior to be sampled."""
