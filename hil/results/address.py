"""A database's URL, as people type it. No message quotes it: in a malformed one, any piece may be the password."""

import re
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote

from hil.errors import InputError

_SCHEME = re.compile(r"postgres(?:ql)?(?:\+psycopg2?)?://", re.IGNORECASE)
_HOST = re.compile(r"(?:\[([\w:.%]+)\]|([\w.%-]*))(?::(\d*))?")
_STRAY_PASSWORD = re.compile(r"(?:password|passwd|pwd)\s*=", re.IGNORECASE)
_SECRET = ("password", "sslpassword")


def is_url(text: str) -> bool:
    """Whether this is meant for a database and not a folder, even if mistyped. One letter and a colon is a drive."""
    return bool(re.match(r"\s*([\w+]{2,}:[/\\]|postgres.*:.*@)", text) or "://" in text or _STRAY_PASSWORD.search(text))


@dataclass(frozen=True)
class Address:
    parameters: dict[str, str] = field(repr=False)
    """The keys are libpq's. It finds the rest in PGPASSWORD, .pgpass and the like."""

    @classmethod
    def parse(cls, url: str) -> Self:
        try:
            return cls(_parameters(url.strip()))
        except UnicodeError:
            problem = "it holds bytes that are not UTF-8 text"
        except ValueError as error:
            problem = str(error)
        # Outside the handler, so that no exception that holds the URL is chained to this one.
        raise InputError(
            f"The database URL is not valid: {problem}. Write it as postgresql://USER:PASSWORD@HOST:PORT/DATABASE. "
            "In a password, write % as %25, ? as %3F and & as %26, or put it in PGPASSWORD."
        )

    def __str__(self) -> str:
        host, port, name = (self.parameters.get(key, "") for key in ("host", "port", "dbname"))
        database = f"database {name}" if name else "the default database"
        return f"{database} on {host or 'the default host'}" + (f":{port}" if port else "")


def _parameters(url: str) -> dict[str, str]:
    if not (scheme := _SCHEME.match(url)):
        raise ValueError("it does not begin with postgresql://")
    # Unlike libpq, this lets a password hold @, /, # and most ? as they are.
    place, *query = re.split(r"\?(?=[\w-]+=|$)", url[scheme.end() :], maxsplit=1)
    login, _, place = place.rpartition("@")
    user, _, password = login.partition(":")
    hosts, _, name = place.partition("/")
    servers = [_HOST.fullmatch(each) for each in hosts.split(",")]
    if not all(servers):
        raise ValueError("its host or port cannot be read")
    if re.search(r"[/;=]", user) or re.search(r"[?&;:=#/]", name) or _STRAY_PASSWORD.search(login):
        raise ValueError("its user or database name cannot be read")
    found = {"user": user, "password": password, "dbname": name}
    found["host"] = ",".join(each[1] or each[2] for each in servers if each)
    found["port"] = ",".join(each[3] or "" for each in servers if each)
    for option in filter(None, "".join(query).split("&")):
        key, equals, value = option.partition("=")
        if not equals or key not in _options():
            raise ValueError("an option after the ? is not one of PostgreSQL's")
        if key not in (*_SECRET, "user") and "@" in value:
            raise ValueError("an option after the ? holds an @")
        found[key] = value
    found = {key: unquote(value, errors="strict") for key, value in found.items() if value}
    if any(b"\0" in value.encode() for value in found.values()):
        raise ValueError("it holds a NUL character")
    if any(_STRAY_PASSWORD.search(value) for key, value in found.items() if key not in _SECRET):
        raise ValueError("its options are not separated by &")
    ports = filter(None, found.get("port", "").split(","))
    if not all(re.fullmatch("[0-9]{1,5}", port) and 0 < int(port) < 65536 for port in ports):
        raise ValueError("its port is not a number from 1 to 65535")
    if not re.fullmatch("[0-9]+", found.get("connect_timeout", "0")):
        raise ValueError("its connect_timeout is not a whole number of seconds")
    return found


def _options() -> set[str]:
    from psycopg import pq  # slow to import, and a run on a station never needs it

    return {option.keyword.decode() for option in pq.Conninfo.parse(b"")}
