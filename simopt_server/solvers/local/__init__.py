"""Methods that improve one point, and start again elsewhere once they have converged."""
