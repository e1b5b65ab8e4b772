"""The columns of format 2 as PostgreSQL computes them from those of format 1.

So a station of either format uploads the same columns, to a server of either format.
"""

import sqlalchemy as sa

from hil.results.serials import REPLACED, TRIMMED


def computed_columns(connection: sa.Connection) -> dict[str, tuple[str, str]]:
    """The type and the expression of each, by name."""
    unicode = connection.exec_driver_sql("SHOW server_encoding").scalar() == "UTF8"
    replaced = {old: new for old, new in REPLACED.items() if unicode or old.isascii()}
    trimmed = "".join(each for each in TRIMMED if unicode or each.isascii())
    table = f"{_literal(''.join(replaced))}, {_literal(''.join(replaced.values()))}"
    # The JSON is searched as text, since PostgreSQL refuses to look into a document that holds a NUL.
    # A user's text cannot match: its quotation marks are escaped.
    return {
        "sequence": ("bigint", """substring(details::text from '"sequence": ([0-9]{1,18})')::bigint"""),
        "folder_id": ("text", """substring(details::text from '"folder_id": "([^"]*)"')"""),
        **{
            f"{name}_key": ("text", f"nullif(btrim(translate({name}, {table}), {_literal(trimmed)}), '')")
            for name in ("serial", "lot")
        },
        "is_voided": ("boolean NOT NULL", """strpos(details::text, '"voided": {') > 0"""),
    }


def read_as_format_2(engine: sa.Engine) -> None:
    """Let the queries of today read a server of format 1, without changing anything on it."""
    with engine.connect() as connection:
        added = ", ".join(f"{expression} AS {name}" for name, (_, expression) in computed_columns(connection).items())
    # The columns are named, since the server may be migrated while this engine is in use.
    stored = "id, started, part, serial, lot, plan, station, simulated, verdict, bin, complete, partial, bench_seconds"
    view = f"runs AS NOT MATERIALIZED (SELECT {stored}, details, {added} FROM runs)"

    def with_view(_: object, __: object, statement: str, parameters: object, *___: object) -> tuple[str, object]:
        if statement.startswith("WITH "):
            return f"WITH {view}, {statement.removeprefix('WITH ')}", parameters
        return (f"WITH {view} {statement}" if statement.startswith("SELECT") else statement), parameters

    sa.event.listen(engine, "before_cursor_execute", with_view, retval=True)


def _literal(text: str) -> str:
    return "E'" + "".join(f"\\u{ord(each):04x}" for each in text) + "'"
