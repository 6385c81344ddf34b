"""What the evidence says beyond the answer itself."""
