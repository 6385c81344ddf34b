"""The one reader of numbers, encodings and CSV, for what programs print and users import."""
