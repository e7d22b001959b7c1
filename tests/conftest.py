"""Rules for all end-to-end tests."""

import pytest

from support.programs import BROWSER


def pytest_runtest_setup(item: pytest.Item) -> None:
    if item.get_closest_marker("engine") and not BROWSER.is_file():
        pytest.fail(f"{BROWSER} is missing: run `cargo xtask build`, or deselect with -m 'not engine'", pytrace=False)
