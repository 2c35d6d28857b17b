"""Speed against peers on the same data. README.md says how to run them."""
