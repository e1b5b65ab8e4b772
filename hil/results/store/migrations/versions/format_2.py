"""Columns for a run's place in its folder, for its serial and lot in one spelling, and for voiding."""

import sqlalchemy as sa
from alembic.operations import Operations

from hil.results.order import branch
from hil.results.store.numbering import queue_misplaced
from hil.results.store.schema import REFUSE_OLDER_WRITERS
from hil.results.store.server_columns import computed_columns

revision = "format_2"
down_revision = "format_1"


def upgrade(op: Operations) -> None:
    if op.get_bind().dialect.name == "postgresql":
        _upgrade_server(op.get_bind())
    else:
        _upgrade_station(op)
    for name in ("serial_key", "lot_key"):
        op.create_index(f"runs_by_{name}", "runs", [name, "started", "id"])
    voided = sa.text("is_voided")
    op.create_index("runs_voided", "runs", ["id"], sqlite_where=sa.text("is_voided = 1"), postgresql_where=voided)


def _upgrade_server(connection: sa.Connection) -> None:
    """`schema_version` stays at 1. The server computes the new columns, so stations upload as they did before."""
    added = (
        f"ADD COLUMN {name} {kind} GENERATED ALWAYS AS ({expression}) STORED"
        for name, (kind, expression) in computed_columns(connection).items()
    )
    # One statement, since each would write the whole table again.
    connection.exec_driver_sql(f"ALTER TABLE runs {', '.join(added)}")


def _upgrade_station(op: Operations) -> None:
    connection = op.get_bind()
    op.add_column("runs", sa.Column("sequence", sa.BigInteger))
    op.add_column("runs", sa.Column("folder_id", sa.Text))
    op.add_column("runs", sa.Column("serial_key", sa.Text))
    op.add_column("runs", sa.Column("lot_key", sa.Text))
    op.add_column("runs", sa.Column("is_voided", sa.Boolean, nullable=False, server_default=sa.false()))
    op.create_table(
        "folder",
        sa.Column("id", sa.Text),
        sa.Column("place", sa.Text, nullable=False),
        sa.Column("sequence", sa.BigInteger, nullable=False),
    )
    # SQLite numbers the rows in the order in which they were inserted.
    folder_id = branch(None, 1)
    connection.exec_driver_sql(
        "UPDATE runs SET sequence = rowid, folder_id = ?, serial_key = unit_key(serial), lot_key = unit_key(lot)",
        (folder_id,),
    )
    connection.exec_driver_sql("INSERT INTO folder SELECT ?, '', coalesce(max(sequence), 0) FROM runs", (folder_id,))
    op.create_index("runs_by_sequence", "runs", ["sequence"])
    op.execute(REFUSE_OLDER_WRITERS)
    op.execute("UPDATE schema_version SET version = 2")
    queue_misplaced(connection)
