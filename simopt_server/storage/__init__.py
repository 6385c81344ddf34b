"""Sessions in a database, through SQLAlchemy Core."""
