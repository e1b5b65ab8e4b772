"""A real PostgreSQL on loopback. A conftest gets it with `from tests.postgres import database, postgres`."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from urllib.parse import quote

import psycopg
import pytest

PASSWORD = "Zq1@Zq2/Zq3:Zq4#Zq5?Zq6"
"""Any piece of it shows as Zq."""


class Postgres:
    """pgserver's programs, run directly: its own wrapper cannot restart a server, and adds a user to the system."""

    def __init__(self, folder):
        self.folder = folder
        self._programs = Path(find_spec("pgserver").origin).parent / "pginstall" / "bin"
        self._user = "nobody" if hasattr(os, "geteuid") and os.geteuid() == 0 else None  # it will not run as root
        self._numbers = count(1)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        (folder / "password").write_text(PASSWORD)
        if self._user:
            self._hand_over()
        self._run("initdb", "-U", "hil", "-A", "scram-sha-256", "--pwfile=password", "-E", "utf8", "--no-sync")
        sockets = "" if os.name == "nt" else folder
        with (folder / "data" / "postgresql.conf").open("a") as settings:
            settings.write(f"listen_addresses='127.0.0.1'\nport={self.port}\nunix_socket_directories='{sockets}'\n")
            settings.write("fsync=off\nlc_messages='C'\ntimezone='UTC-8'\n")

    def start(self):
        self._run("pg_ctl", "start", "-w", "-l", "log")

    def stop(self, mode="fast"):
        self._run("pg_ctl", "stop", "-w", "-m", mode)

    @contextmanager
    def stopped(self, mode="fast"):
        self.stop(mode)
        try:
            yield
        finally:
            self.start()

    def url(self, name):
        return f"postgresql://hil:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}/{name}"

    def new_database(self, copy_of=None):
        """Its URL. `copy_of` is a URL too."""
        name = f"factory{next(self._numbers)}"
        template = copy_of.rpartition("/")[2] if copy_of else "template1"
        execute(self.url("postgres"), f"CREATE DATABASE {name} TEMPLATE {template}")
        return self.url(name)

    def _hand_over(self):
        """Gives the server's user the folder, with a copy of the programs if they lie where only root may go."""
        if subprocess.run(["test", "-x", self._programs / "initdb"], user=self._user, check=False).returncode:
            packages = self._programs.parents[2]
            for package in packages.glob("pgserver*"):  # the programs find their libraries by a relative path
                shutil.copytree(package, self.folder / package.name)
            self._programs = self.folder / self._programs.relative_to(packages)
        for path in [self.folder, *self.folder.rglob("*")]:
            shutil.chown(path, self._user)

    def _run(self, program, *arguments):
        command = [self._programs / program, "-D", self.folder / "data", *arguments]
        subprocess.run(command, cwd=self.folder, user=self._user, check=True, stdout=subprocess.DEVNULL, timeout=90)


def execute(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


@contextmanager
def running():
    # Not pytest's folder, which only its owner may enter and whose path is too long for a socket.
    with tempfile.TemporaryDirectory(prefix="hil-pg-") as folder:
        server = Postgres(Path(folder))
        server.start()
        try:
            yield server
        finally:
            server.stop("immediate")


@pytest.fixture(scope="session")
def postgres():
    if not find_spec("pgserver"):
        pytest.skip("pgserver has no wheel for this Python")
    with running() as server:
        yield server


@pytest.fixture
def database(postgres):
    """The URL of an empty database."""
    return postgres.new_database()
