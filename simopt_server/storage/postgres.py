"""PostgreSQL databases: how to connect, and how to name one without its password."""

import os
from collections.abc import Callable
from typing import Any

import sqlalchemy as sa

from simopt_server.sessions.errors import Unavailable
from simopt_server.storage.errors import DatabaseError

_DEFAULTS = {
    "connect_timeout": "10",
    "keepalives_idle": "20",
    "keepalives_interval": "5",
    "tcp_user_timeout": "60000",
    "application_name": "simopt",
    "client_encoding": "utf8",
}
_SETTINGS = """
    SELECT set_config('lock_timeout', '30s', {local}),
        set_config('idle_in_transaction_session_timeout', '60s', {local}),
        set_config('extra_float_digits', '3', {local}),
        CASE current_setting('synchronous_commit')
            WHEN 'off' THEN set_config('synchronous_commit', 'on', {local}) END
"""
"""A server that freezes loses its transaction. A commit is durable, whatever the default."""
_MOST_CONNECTIONS = 20


def is_postgres(location: str | os.PathLike[str] | None) -> bool:
    return isinstance(location, str) and "://" in location and location.startswith("postgres")


def engine_for(url: str) -> tuple[sa.Engine, str]:
    """The engine, and what messages call the database. The URL is libpq's."""
    try:
        import psycopg
        from psycopg.conninfo import conninfo_to_dict
    except ImportError:
        raise DatabaseError(
            "PostgreSQL needs its driver: install this package with the extra `postgres`"
        ) from None
    rest = url.partition("://")[2]
    try:
        # With a bare @ or / in a password, libpq would take a part of it for a host, and say so.
        user = rest.partition("?")[0].rpartition("@")[0]
        if "@" in user or "/" in user:
            raise ValueError
        settings: dict[str, Any] = {**_DEFAULTS, **conninfo_to_dict(f"postgresql://{rest}")}
    except (psycopg.Error, ValueError):
        raise DatabaseError(
            "cannot read the database's URL; write postgresql://USER:PASSWORD@HOST:PORT/NAME, with "
            "@ / ? and % in a password as %40 %2F %3F and %25"
        ) from None

    def connect() -> Any:
        connection = psycopg.connect(**settings)
        # A pooler such as PgBouncer makes up the process id, and gives each transaction another
        # connection. So nothing may outlast a transaction there, be it a setting or a statement.
        if connection.execute("SELECT pg_backend_pid()").fetchone() == (
            connection.info.backend_pid,
        ):
            connection.execute(_SETTINGS.format(local="false"))
        else:
            connection.prepare_threshold = None
        connection.commit()
        return connection

    engine = sa.create_engine(
        "postgresql+psycopg://",
        creator=connect,
        paramstyle="format",
        pool_size=_MOST_CONNECTIONS,
        max_overflow=0,
        pool_use_lifo=True,
    )

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        driver: Any = connection.connection.driver_connection
        if driver.prepare_threshold is None:
            connection.exec_driver_sql(_SETTINGS.format(local="true"))

    place = ":".join(settings[key] for key in ("host", "port") if key in settings)
    return engine, f"postgresql://{place}/{settings.get('dbname', '')}"


def commit_directly(connection: sa.Connection, write: Callable[[Any], None]) -> None:
    """`write` gets the driver's connection, which sends all statements without waiting for each."""
    import psycopg

    driver: Any = connection.connection.driver_connection
    try:
        with driver.pipeline():
            write(driver)
            driver.commit()
    except psycopg.Error as error:
        is_passing = driver.broken or isinstance(
            error, psycopg.OperationalError | psycopg.InternalError
        )
        connection.invalidate()
        if not is_passing:
            raise
        cause = str(error).partition("\n")[0]
        raise Unavailable(f"the database failed; try again: {cause}") from None
