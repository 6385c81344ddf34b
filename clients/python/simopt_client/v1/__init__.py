"""Generated from proto/simopt/v1 by `make stubs`."""
