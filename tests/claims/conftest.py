import pytest

from claims.client import Client
from serve.deployment import Deployment


@pytest.fixture(scope="session")
def client():
    with Client() as client:
        yield client


@pytest.fixture
def deployment(tmp_path):
    with Deployment(tmp_path) as deployment:
        yield deployment
