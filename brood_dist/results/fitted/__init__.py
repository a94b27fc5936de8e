"""Model families. Each owns its design, score, stored record, warm-up policy and fitted model."""
