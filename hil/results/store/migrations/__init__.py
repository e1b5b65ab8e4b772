"""Bringing a database to today's format, with Alembic. It is slow to import, so import this only when it is needed.

Each file in `versions` makes one format from the one before it, on SQLite and on PostgreSQL. It must never change
once it is released. Its `upgrade` gets Alembic's operations as an argument, since all threads share `alembic.op`.
"""

from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic.operations import Operations
from alembic.runtime.migration import MigrationContext, MigrationStep
from alembic.script import ScriptDirectory

from hil.results.store import schema


def upgrade(connection: sa.Connection, found: int, to: int = schema.VERSION) -> None:
    """From the format `found`, which is 0 for a database without tables.

    All of it happens in the caller's transaction, which must hold a lock against other migrations.
    """
    scripts = ScriptDirectory(str(Path(__file__).parent))

    def steps(current: tuple[str, ...], _: Any) -> list[Any]:
        newest_first = scripts.iterate_revisions(schema.revision_name(to), current)
        return [MigrationStep.upgrade_from_script(scripts.revision_map, each) for each in newest_first][::-1]

    options = {"fn": steps, "version_table": schema.schema_revision.name, "transactional_ddl": True}
    context = MigrationContext.configure(connection, opts=options)
    if found == 1:  # It was released without Alembic's table.
        context.stamp(scripts, schema.revision_name(1))
    context.run_migrations(op=Operations(context))
