import pytest

from instruments import drivers, roles


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("ngi-n83624", roles.CellSource),
        ("keysight-b2900", roles.Smu),
        ("keysight-infiniivision", roles.Scope),
        ("numato-relay", roles.RelayBoard),
    ],
)
def test_a_driver_fills_its_role_and_is_safe_to_shut_down_unopened(script, name, role):
    instrument = drivers.find(name)("anywhere", script.connector)
    instrument.request_off()
    instrument.close()
    assert isinstance(instrument, role)
    assert script.connections == 0


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(LookupError, match=r"'acme'.*ngi-n83624"):
        drivers.find("acme")


def test_a_package_can_add_drivers(tmp_path, monkeypatch):
    info = tmp_path / "acme-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[hil.drivers]\nacme = instruments.roles:Smu\nbroken = math:pi\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert "acme" in drivers.names()
    assert drivers.find("acme") is roles.Smu
    with pytest.raises(LookupError, match="not a subclass"):
        drivers.find("broken")
