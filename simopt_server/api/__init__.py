"""The protocol: the only place where messages become domain objects, and back."""
