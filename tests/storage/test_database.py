import traceback

import pytest
from sqlalchemy import text

from daskbt.cluster.logs import without_credentials
from daskbt.errors import InputError, RunError
from daskbt.storage.database import connected_to, is_database, without_password
from tests.storage.postgres_server import postgres, postgres_server  # noqa: F401


@pytest.fixture
def server(postgres):  # noqa: F811
    return postgres


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def address(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/risk.db"
    return request.getfixturevalue("postgres").address


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("postgresql://ann@db:5432/risk", "postgresql://ann@db:5432/risk"),
        ("postgresql://ann:pw@db/risk", "postgresql://ann:***@db/risk"),
        ("postgresql://ann:p@s/s w?o=r:d@db/risk", "postgresql://ann:***@db/risk"),
        ("postgresql://ann@corp:pw@db/risk", "postgresql://ann@corp:***@db/risk"),
        ("postgresql://db:1/risk?password=p@w&user=ann", "postgresql://db:1/risk?user=ann"),
        ("mssql+pyodbc:///?odbc_connect=UID%3Dann%3BPWD%3Dpw", "mssql+pyodbc:///"),
        ("jdbc:sqlserver://db:1433;user=ann;password=pw", "jdbc:sqlserver://db:1433"),
        ("sqlite:////data/a:b@c.db", "sqlite:////data/a:b@c.db"),
    ],
)
def test_an_address_is_shown_without_its_password(given, shown):
    assert without_password(given) == shown
    assert "pw" not in without_credentials(f"Cannot read {given}.")


def test_files_are_not_databases():
    assert not any(map(is_database, ["a.csv", "s3://b/k", "file:///a", "C://a.csv", None]))


def test_only_a_whole_write_is_committed_and_a_reader_cannot_write(address):
    with connected_to(address, writing=True) as connection:
        connection.execute(text("CREATE TABLE t (x INTEGER)"))
        connection.execute(text("INSERT INTO t VALUES (1)"))
    with pytest.raises(InputError, match="nothing"), connected_to(address, writing=True) as writer:
        writer.execute(text("INSERT INTO t VALUES (2)"))
        writer.execute(text("SELECT nothing_here FROM t"))
    with pytest.raises(InputError, match=r"read-?only"), connected_to(address) as connection:
        connection.execute(text("DROP TABLE t"))
    with connected_to(address) as connection:
        assert connection.execute(text("SELECT x FROM t")).all() == [(1,)]


def test_a_password_may_come_from_the_address_or_the_environment(server, monkeypatch):
    monkeypatch.delenv("PGPASSWORD")
    server.execute("CREATE ROLE odd LOGIN PASSWORD 'p@s/s w?o=r:d'")
    with connected_to(server.address.replace("risk@", "odd:p@s/s w?o=r:d@")) as connection:
        assert connection.scalar(text("SELECT current_user")) == "odd"
    monkeypatch.setenv("DASKBT_DATABASE_PASSWORD", server.password)
    with connected_to(server.address) as connection:
        assert connection.scalar(text("SELECT current_user")) == "risk"


def test_a_refused_login_shows_no_password(server):
    wrong = server.address_with("wrong@horse/battery")
    with pytest.raises(RunError, match="authentication failed") as caught, connected_to(wrong):
        pass
    told = "".join(traceback.format_exception(caught.value))
    assert "horse" not in told and "battery" not in told


def test_bad_addresses_are_explained(tmp_path):
    for address, cause in [
        (f"sqlite:///{tmp_path}/absent.db", "does not exist"),
        ("postgrez://ann:pw@127.0.0.1/risk", "no known kind"),
        ("postgresql://ann:pw@127.0.0.1:port/risk", "cannot be read"),
    ]:
        with pytest.raises(InputError, match=cause) as caught, connected_to(address):
            pass
        assert "pw" not in str(caught.value)
    assert not list(tmp_path.iterdir())
