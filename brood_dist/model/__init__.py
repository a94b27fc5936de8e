"""The posterior to be sampled: what any score offers, and the structure priors."""
