"""What the replications have shown: observations by configuration, seeds and intervals."""
