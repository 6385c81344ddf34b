"""The end of a session with several objectives: its budget and its stages."""
