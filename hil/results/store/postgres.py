"""The factory's PostgreSQL: reaching it without hanging, and taking a run once."""

import re
import time
from collections.abc import Generator, Mapping, Sequence
from typing import Any, Self

import psycopg
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import SQLAlchemyError

from hil.errors import InputError, StoreError
from hil.results.address import Address
from hil.results.record import Record
from hil.results.store import schema
from hil.results.store.database import Database, NoResults
from hil.results.store.rows import cause, insert_measurements
from hil.results.store.schema import measurements, revisions, runs
from hil.results.store.server_columns import read_as_format_2

CONNECT_SECONDS = 5
UPLOAD_SILENCE = 15.0
READ_SILENCE = 120.0
"""How long a server may say nothing. A report's query can take much longer than an upload's."""
MIGRATION_SILENCE = 3600.0
MIGRATION_LOCK_SECONDS = 10
"""How long a migration waits for other users of the table. Uploads queue behind it for that time."""

# A failed connection has no error code. If the server does not speak English, a wrong URL counts as an outage.
_WRONG_URL = re.compile(r'authentication failed|no password supplied|" does not exist|invalid \w+ value')
# Classes of SQLSTATE. A bad value, a broken constraint or check option, a size beyond a limit, and a trigger's own.
_REFUSALS = ("22", "23", "44", "54", "P0")
# The connection, a deadlock, the server's resources, a lock, a shutdown and the server's own faults.
_OUTAGES = ("08", "25", "40", "53", "55", "57", "58", "XX")
_OWNS_TABLES = "SELECT pg_has_role(relowner, 'USAGE') FROM pg_class WHERE oid = 'runs'::regclass"

_CLAIM = insert(revisions)
_CLAIM = _CLAIM.on_conflict_do_update(
    index_elements=["run"],
    set_={"revision": _CLAIM.excluded.revision},
    where=revisions.c.revision < _CLAIM.excluded.revision,
)
_PUT = insert(runs)
_PUT = _PUT.on_conflict_do_update(
    index_elements=["id"], set_={each.name: each for each in _PUT.excluded if each.name not in ("id", *schema.DERIVED)}
)


class Refused(StoreError):
    """The server works, but will not take these values."""


class _Connection(psycopg.Connection[Any]):
    """Gives up on silence. libpq waits for ever, and TCP's keep-alives do not notice a frozen server or proxy."""

    silence = READ_SILENCE

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._watched(gen), *arguments, **options)

    def _watched(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        heard = time.monotonic()
        try:
            wanted = next(steps)
            while True:
                if ready := (yield wanted):
                    heard = time.monotonic()
                elif time.monotonic() - heard > self.silence:
                    self.pgconn.finish()
                    raise psycopg.OperationalError(f"no answer for {self.silence:g} s")
                wanted = steps.send(ready)
        except StopIteration as done:
            return done.value


class Server(Database):
    @classmethod
    def connect(cls, address: Address, upload: bool = False) -> Self:
        """Read-only, unless for `upload`, which also makes the tables of a new database. Neither migrates."""

        def connection() -> _Connection:
            defaults = {"connect_timeout": CONNECT_SECONDS, "fallback_application_name": "hil"}
            parameters: dict[str, Any] = {**defaults, **address.parameters, "client_encoding": "utf8"}
            # Statements prepared on the server would break behind a connection pooler.
            made = _Connection.connect(prepare_threshold=None, **parameters)
            made.silence = UPLOAD_SILENCE if upload else READ_SILENCE
            return made

        # The engine never learns the URL, so it cannot log it. A reader sees a run and its measurements at one moment.
        engine = sa.create_engine(
            "postgresql+psycopg://",
            creator=connection,
            use_native_hstore=False,
            isolation_level="READ COMMITTED" if upload else "REPEATABLE READ",
            execution_options={"postgresql_readonly": not upload},
        )
        with cls(engine, str(address))._closed_on_error() as server:
            server._prepare(upload)
            return server

    def holds(self, wanted: Mapping[str, int]) -> set[str]:
        """Which of these runs are here, at the given revision or a later one."""
        with self.transaction("read") as connection:
            return _held(connection, wanted)

    def put(self, batch: Sequence[tuple[Record, int]], after: Mapping[str, int]) -> int:
        """Store records with their revisions, all or none, if the server holds `after`. Returns how many it lacked."""
        try:
            with self.transaction("upload to") as connection:
                _limit_locks(connection)
                if _held(connection, after) != set(after):
                    raise StoreError(f"Cannot upload to {self.name}: it was restored meanwhile. Try again.")
                # The claim locks each run. One order for all uploaders, so that two cannot wait for each other.
                claims = sorted((record.id, revision) for record, revision in batch)
                lacking = set(connection.scalars(_CLAIM.values(claims).returning(revisions.c.run)))
                if records := [record for record, _ in batch if record.id in lacking]:
                    self._replace_runs(connection, records)
                return len(records)
        except StoreError as error:
            if _is_refusal(error.__cause__):
                raise Refused(str(error)) from error
            raise

    def _replace_runs(self, connection: sa.Connection, records: Sequence[Record]) -> None:
        stored = connection.scalars(_PUT.returning(runs.c.id), [schema.uploaded_row(each) for each in records]).all()
        theirs = measurements.c.run.in_([record.id for record in records])
        connection.execute(measurements.delete().where(theirs))
        insert_measurements(connection, records)
        # A trigger that returns NULL skips a row without an error.
        count = connection.scalar(sa.select(sa.func.count()).where(theirs))
        if len(stored) != len(records) or count != sum(len(record.measurements) for record in records):
            raise Refused(f"Cannot upload to {self.name}: a trigger or a rule there discarded some of it.")

    def migrate(self) -> str | None:
        """Bring the tables to today's format in one transaction, and return the name of the backup table.

        Returns None if there was nothing to do. It needs a connection for `upload`.
        """
        if self.format >= schema.VERSION:
            return None
        from hil.results.store import migrations

        with self.transaction("migrate") as connection:
            driver = connection.connection.driver_connection
            assert isinstance(driver, _Connection)
            driver.silence = MIGRATION_SILENCE
            _lock_schema(connection)
            backup = None
            if (found := self._format(connection)) < schema.VERSION:  # another station may have been first
                if not connection.exec_driver_sql(_OWNS_TABLES).scalar():
                    raise InputError(f"Cannot migrate {self.name}: only the user that owns its tables may do that.")
                connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{MIGRATION_LOCK_SECONDS}s'")
                connection.exec_driver_sql("LOCK TABLE runs IN ACCESS EXCLUSIVE MODE")
                # No migration so far changes another table.
                backup = f"runs_format_{found}_{time.strftime('%Y%m%d_%H%M%S')}"
                connection.exec_driver_sql(f"CREATE TABLE {backup} AS TABLE runs")
                migrations.upgrade(connection, found)
                connection.exec_driver_sql("ANALYZE runs")
        self.format = schema.VERSION
        return backup

    def _prepare(self, create: bool) -> None:
        try:
            with self.engine.begin() as connection:
                self.format = self._format(connection)
                if not self.format:
                    if not create:
                        raise NoResults(f"There are no results in {self.name}. Upload some with hil sync.")
                    self._create_tables(connection)
            if self.format == 1 and not create:
                read_as_format_2(self.engine)
        except (SQLAlchemyError, OSError, ValueError) as error:
            problem = cause(error)
        else:
            return
        # Not chained: the driver's exception holds the connection, and with it the password.
        if _WRONG_URL.search(problem) or "permission denied" in problem:
            raise InputError(f"Cannot use {self.name}: {problem}. Check the URL, the password and the user's rights.")
        raise StoreError(f"Cannot reach {self.name}: {problem}")

    def _create_tables(self, connection: sa.Connection) -> None:
        from hil.results.store import migrations

        _lock_schema(connection)
        if not self._format(connection):  # another station may have made them meanwhile
            migrations.upgrade(connection, 0)
        self.format = self._format(connection)

    def _format(self, connection: sa.Connection) -> int:
        """The factory's own tables may stand beside ours."""
        names = set(sa.inspect(connection).get_table_names())
        if not (tables := names & {table.name for table in schema.ON_SERVER}):
            return 0
        self._check_schema(connection, tables, schema.ON_SERVER, "another database with --database")
        # Told by the catalogue, since a station's user may have no right to read a table that a migration added.
        return 2 if schema.schema_revision.name in names else 1


def _is_refusal(error: BaseException | None) -> bool:
    """Whether the fault lies with these records, so that others may still be taken."""
    if isinstance(error, sa.exc.DataError):
        return True
    original = getattr(error, "orig", None)
    if not isinstance(original, psycopg.Error) or not original.sqlstate:
        return False
    kind, report = original.sqlstate[:2], original.diag
    # RAISE in a trigger may give any code, and a policy on rows gives that of a missing right.
    if kind in _REFUSALS or report.source_function in ("exec_stmt_raise", "ExecWithCheckOptions"):
        return True
    return bool(report.context) and kind not in _OUTAGES  # Only an error inside a function has a context.


def _held(connection: sa.Connection, wanted: Mapping[str, int]) -> set[str]:
    found = connection.execute(sa.select(revisions).where(revisions.c.run.in_(list(wanted))))
    return {run for run, revision in found if revision >= wanted[run]}


def _lock_schema(connection: sa.Connection) -> None:
    _limit_locks(connection)
    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(int.from_bytes(b"hil"))))


def _limit_locks(connection: sa.Connection) -> None:
    """A station whose cable is pulled in mid-transaction must not keep its locks for hours."""
    connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '30s'")
