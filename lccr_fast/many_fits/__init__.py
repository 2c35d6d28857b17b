"""Model search, Monte Carlo studies and the bootstrap, from specs and estimates.

A search lists its models (search_space), fits and ranks them (model_search) and averages them (averaging).
Totals and pools join the intervals of finished fits (combining), or their draws (combined_draws).
All the rest draws data (sampling), fits each draw (scenarios, posterior_replicates) on threads or an executor
(workers), and reads the numbers that come back (replicates, performance_measures).
"""

from .._lazy import modules_on_demand

__getattr__ = modules_on_demand(__name__)
