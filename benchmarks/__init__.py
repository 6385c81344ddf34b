"""Measurements that are too long or too timing-dependent for the tests."""
