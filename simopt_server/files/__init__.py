"""Jobs and observations in CSV, xlsx and JSON Lines files."""
