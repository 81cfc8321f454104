"""`interpret`: from data alone to the simplest ground that fits. See docs/interpret.md."""
