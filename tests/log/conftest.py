import shutil

import pytest

from log.harness import Bench
from log.tools import DiskFaults, GoVerifier, Postgres


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path)
    yield bench
    bench.close()


@pytest.fixture(scope="session")
def go(tmp_path_factory):
    return GoVerifier(tmp_path_factory.mktemp("go"))


@pytest.fixture(scope="session")
def disk():
    faults = DiskFaults()
    yield faults
    shutil.rmtree(faults.folder)


@pytest.fixture(scope="session")
def postgres(disk):
    server = Postgres(disk.environment)
    yield server
    server.crash()
    shutil.rmtree(server.folder)


@pytest.fixture(params=["sqlite", "postgres"])
def db(request, tmp_path):
    """The value of --db for an empty database of each kind."""
    return tmp_path / "log.db" if request.param == "sqlite" else request.getfixturevalue("postgres").new_database()
