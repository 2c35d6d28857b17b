"""Speed against peers on the same data. Run `pytest benchmarks`."""
