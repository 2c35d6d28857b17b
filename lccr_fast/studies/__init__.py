"""Many fits: Monte Carlo studies, the bootstrap and model search."""
