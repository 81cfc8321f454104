"""`interpret` for gravity: the fewest bodies, none included, and the simplest trend that explain the anomaly."""
