import pytest

from protocol.world import World
from serve.deployment import Deployment
from support.server import Server


@pytest.fixture
def world(tmp_path):
    with Deployment(tmp_path) as deployment, Server() as server:
        yield World(deployment, server)
