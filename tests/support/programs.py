"""Where the programs under test are. The variables ACCJS and ACCJS_BROWSER name other builds."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "accjs"

ACCJS = Path(os.environ.get("ACCJS") or ROOT / "target/bin/accjs").absolute()
BROWSER = Path(os.environ.get("ACCJS_BROWSER") or ROOT / "target/bin/accjs-browser").absolute()


def direct_environment() -> dict[str, str]:
    """This process's environment without proxies, which would take requests away from loopback."""
    return {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
