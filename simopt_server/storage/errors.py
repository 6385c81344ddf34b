"""Why a database cannot be opened."""

from pathlib import Path


class DatabaseError(RuntimeError):
    """The database cannot be used, and has not been changed."""


class DatabaseInUse(DatabaseError):
    def __init__(self, path: Path, address: str | None) -> None:
        owner = (
            f"the server at {address}; use `--server {address}`" if address else "another process"
        )
        super().__init__(f"the database {path} is in use by {owner}")
        self.address = address
