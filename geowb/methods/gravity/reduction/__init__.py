"""From the readings of a gravimeter to an anomaly."""
