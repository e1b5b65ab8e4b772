"""Opening the results for a command that reads them."""

import uuid
from contextlib import suppress
from pathlib import Path

from hil.results.address import Address, is_url
from hil.results.store.database import Database
from hil.results.store.folder import Store


def open_store(folder: Path | str, url: str | None = None) -> Database:
    """The database at `url`, read-only, or else the folder, which may be a URL too if it is a string.

    Raises NoResults where nothing has been stored yet, and creates or migrates nothing.
    """
    if url is None and isinstance(folder, str) and is_url(folder):
        url = folder
    if url is None:
        return Store.read(Path(folder))
    from hil.results.store.postgres import Server  # the driver is slow to import

    return Server.connect(Address.parse(url))


def folder_for_pages(source: str) -> Path:
    """Where a report on these results goes by default: their folder, or if that takes no files, the current one."""
    if is_url(source):
        return Path("reports")
    try:
        # os.access does not know the rights of a Windows folder.
        probe = Path(source) / f".{uuid.uuid4().hex[:12]}.tmp"
        probe.touch(exist_ok=False)
    except OSError:
        return Path()
    with suppress(OSError):
        probe.unlink()
    return Path(source)
