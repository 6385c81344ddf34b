"""A study being run: its phases, leases, budget and stop rules."""
