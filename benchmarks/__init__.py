"""Speed and memory beside peer packages: ``python -m benchmarks [topic ...]``."""
