"""Models of the simulator, fitted to its replications."""
