"""The dashboard and the report, which share their scripts."""
