"""The methods that decide which configurations to try, one in each file."""
