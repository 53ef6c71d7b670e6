"""Benchmarks: `python -m benchmarks.NAME DATA` prints Markdown tables; `--help` lists them."""
