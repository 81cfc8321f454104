"""Real field data that others publish, fetched on first use. See docs/datasets.md."""

from .fetching import catalogue, credit, fetch

__all__ = ["catalogue", "credit", "fetch"]
