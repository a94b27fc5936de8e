"""R-hat, ESS and the verdict."""
