"""The tables of the first release."""

import sqlalchemy as sa
from alembic.operations import Operations

revision = "format_1"
down_revision = None


def upgrade(op: Operations) -> None:
    run_id = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
    op.create_table("schema_version", sa.Column("version", sa.Integer, nullable=False))
    op.execute("INSERT INTO schema_version VALUES (1)")
    op.create_table(
        "runs",
        sa.Column("id", run_id, primary_key=True),
        sa.Column("started", sa.DateTime(timezone=True), nullable=False),
        sa.Column("part", sa.Text, nullable=False),
        sa.Column("serial", sa.Text),
        sa.Column("lot", sa.Text),
        sa.Column("plan", sa.Text, nullable=False),
        sa.Column("station", sa.Text, nullable=False),
        sa.Column("simulated", sa.Boolean, nullable=False),
        sa.Column("verdict", sa.Text, nullable=False),
        sa.Column("bin", sa.Integer),
        sa.Column("complete", sa.Boolean, nullable=False),
        sa.Column("partial", sa.Boolean, nullable=False),
        sa.Column("bench_seconds", sa.Double),
        sa.Column("details", sa.JSON, nullable=False),
    )
    op.create_index("runs_by_time", "runs", ["started", "id"])
    for name in ("part", "serial", "lot", "plan", "station", "verdict"):
        op.create_index(f"runs_by_{name}", "runs", [name, "started", "id"])
    op.create_table(
        "measurements",
        sa.Column("run", run_id, sa.ForeignKey("runs.id"), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("symbol", sa.Text, nullable=False),
        sa.Column("cell", sa.Integer),
        sa.Column("value", sa.Double),
        sa.Column("unit", sa.Text),
        *(sa.Column(name, sa.Double) for name in ("low", "high", "uncertainty", "temperature")),
        sa.Column("verdict", sa.Text, nullable=False),
        sa.Column("marginal", sa.Boolean, nullable=False),
        sa.Column("details", sa.JSON, nullable=False),
        sqlite_with_rowid=False,
    )
    if op.get_bind().dialect.name == "postgresql":
        of_run = sa.ForeignKey("runs.id", ondelete="CASCADE", deferrable=True, initially="DEFERRED")
        op.create_table(
            "revisions",
            sa.Column("run", run_id, of_run, primary_key=True),
            sa.Column("revision", sa.Integer, nullable=False),
        )
        return
    op.create_table(
        "changes",
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("run", run_id, nullable=False, unique=True),
        sa.Column("revision", sa.Integer, nullable=False),
    )
    op.create_table(
        "uploads", sa.Column("server", sa.Text, primary_key=True), sa.Column("number", sa.Integer, nullable=False)
    )
