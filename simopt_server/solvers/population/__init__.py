"""Methods that work with many points at once."""
