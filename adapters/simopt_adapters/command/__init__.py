"""Any program as a simulator. No shell is involved, so a value is never more than text."""
