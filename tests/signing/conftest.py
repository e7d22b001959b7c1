from pathlib import Path

import pytest

from signing.commands import accjs


@pytest.fixture
def pki(tmp_path: Path) -> Path:
    accjs("dev-pki", tmp_path / "pki", "localhost")
    return tmp_path / "pki"
