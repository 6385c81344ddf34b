"""Experiment designs."""
