"""The tables. A change here needs a migration, which a test enforces."""

from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    ForeignKey,
    Integer,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

REVISION = "0003"
VERSION_TABLE = "simopt_version"

metadata = MetaData()


def _session() -> Column[int]:
    return Column(
        "session", Integer, ForeignKey("sessions.key"), primary_key=True, autoincrement=False
    )


# Studies, plans, params and outputs are JSON text, which keeps key order and value types.
sessions = Table(
    "sessions",
    metadata,
    Column("key", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("token", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("study", Text, nullable=False),
    Column("earlier_stops", Text),
    UniqueConstraint("name", name="one_session_of_a_name"),
    sqlite_autoincrement=True,
)

# Progress and plans change often, so they stay apart from the study, which may be large. Each
# transaction raises `version` and stamps it on the plan and jobs that it writes, so that another
# server reads only what is new to it. `rewritten` is the last version that altered results.
progress = Table(
    "progress",
    metadata,
    _session(),
    Column("phase", Text, nullable=False),
    Column("halt", Text),
    Column("seconds", Double, nullable=False),
    Column("forgiven", BigInteger, nullable=False),
    Column("told", BigInteger, nullable=False),
    Column("version", BigInteger, nullable=False),
    Column("position", BigInteger, nullable=False),
    Column("rewritten", BigInteger, nullable=False),
    Column("simulator", Text),
)

plans = Table(
    "plans",
    metadata,
    _session(),
    Column("plan", Text),
    Column("version", BigInteger, nullable=False),
)

# Open jobs only: a job's row goes when its observation comes.
jobs = Table(
    "jobs",
    metadata,
    _session(),
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    Column("params", Text, nullable=False),
    Column("phase", Text, nullable=False),
    Column("replication", BigInteger, nullable=False),
    Column("seed", BigInteger, nullable=False),
    Column("worker", Text, nullable=False),
    Column("request", Text, nullable=False),
    Column("leased_at", Double, nullable=False),
    Column("expires_at", Double, nullable=False),
    Column("losses", Integer, nullable=False),
    Column("version", BigInteger, nullable=False),
    sqlite_with_rowid=False,
)

observations = Table(
    "observations",
    metadata,
    _session(),
    Column("position", BigInteger, primary_key=True, autoincrement=False),
    Column("job", BigInteger),
    Column("issued", BigInteger, nullable=False),
    Column("params", Text, nullable=False),
    Column("phase", Text, nullable=False),
    Column("replication", BigInteger),
    Column("seed", BigInteger),
    Column("outputs", Text, nullable=False),
    Column("failure", Text),
    Column("seconds", Double, nullable=False),
    Column("worker", Text, nullable=False),
    Column("request", Text, nullable=False),
    Column("told_at", Double, nullable=False),
    Column("loss", Double),
    Column("excesses", Text),
    Column("retraction", Text),
    UniqueConstraint("session", "job", name="one_observation_of_a_job"),
    sqlite_with_rowid=False,
)

events = Table(
    "events",
    metadata,
    _session(),
    Column("position", BigInteger, primary_key=True, autoincrement=False),
    Column("time", Double, nullable=False),
    Column("kind", Text, nullable=False),
    Column("message", Text, nullable=False),
)

milestones = Table(
    "milestones",
    metadata,
    _session(),
    Column("replications", BigInteger, primary_key=True, autoincrement=False),
    Column("phase", Text, nullable=False),
    Column("params", Text, nullable=False),
    Column("mean", Double, nullable=False),
    Column("below", Double),
    Column("above", Double),
    Column("sample_size", BigInteger, nullable=False),
    Column("gauges", Text, nullable=False),
)

PARTS = (progress, plans, jobs, observations, events, milestones)
"""The tables that belong to a row of `sessions`."""
