import traceback

import pytest

from hil.errors import InputError
from hil.results.address import Address, is_url

MALFORMED = [
    "mysql://hil:Zq@127.0.0.1/x",
    "postgresql:/hil:Zq@127.0.0.1/x",
    "host=127.0.0.1 password=Zq",
    "postgresql://hil:Zq/x",
    "postgresql://hil:Zq@127.0.0.1:99999/x",
    "postgresql://hil:Zq@[::1/x",
    "postgresql://hil:Zq%ff@127.0.0.1/x",
    "postgresql://hil:Zq%00@127.0.0.1/x",
    "postgresql://hil:Zq\udcff@127.0.0.1/x",
    "postgresql://hil:Zq?Zq=Zq@127.0.0.1/x",
    "postgresql://hil:1?host=Zq@127.0.0.1/x",
    "postgresql://127.0.0.1/x&password=Zq",
    "postgresql://127.0.0.1:1/x&password=Zq@Zq",
    "postgresql://127.0.0.1:1/x?pasword=Zq@Zq",
    "postgresql://127.0.0.1/x?password=Zq&Zq",
    "postgresql://127.0.0.1/x?sslmode=require?password=Zq",
    "postgresql://127.0.0.1/x?connect_timeout=Zq",
]


@pytest.mark.parametrize("url", MALFORMED)
def test_a_malformed_url_is_never_quoted(hil, url):
    with pytest.raises(InputError) as raised:
        Address.parse(url)
    assert "Zq" not in "".join(traceback.format_exception(raised.value))
    for call in (("sync", "--database"), ("sync", "--out"), ("sync",), ("runs", "--out"), ("runs",), ()):
        done = hil(*call, url)
        assert done.code == 2
        assert "Zq" not in done.out + done.err


def test_a_url_never_becomes_a_folder(hil, tmp_path):
    done = hil("run", "HM5421-B", "--sim", "--out", "postgresql://hil:Zq@127.0.0.1/x")
    assert done.code == 2 and "Zq" not in done.err
    assert not list(tmp_path.iterdir())


def test_the_parts_of_a_url():
    address = Address.parse("postgres://me%40it:Zq+%25@/@[::1]:6432/%E7%BA%BF?sslmode=require")
    assert address.parameters == {
        "user": "me@it",
        "password": "Zq+%@/",
        "host": "::1",
        "port": "6432",
        "dbname": "线",
        "sslmode": "require",
    }
    assert "Zq" not in f"{address} {address!r}"


@pytest.mark.parametrize("folder", ["reports", r"C:\a@b", "D:/results", "postgresql", "/srv/12:30"])
def test_folders_are_not_urls(folder):
    assert not is_url(folder)
