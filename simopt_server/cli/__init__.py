"""The command `simopt`."""
