"""Runs Python models that were written to be run by hand: seeded, quiet, and for a given time.

It patches the libraries that they use. Outside a replication, the patches change nothing.
"""
