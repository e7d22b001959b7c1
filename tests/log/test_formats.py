"""What the first version of each of the log's formats wrote still opens."""

import shutil

from log.harness import accjs
from support.programs import ROOT


def test_database_keys_policy_staple_and_state_files(bench):
    old = shutil.copytree(ROOT / "tests/formats/log-1", bench.folder / "old")
    trust = ("--trust", old / "trust.json")
    witness = bench.start(["witness", *trust, "--key", old / "witness.key", "--state", old / "witness"], {})
    (cosigned,) = (path for path in (old / "witness").iterdir() if path.name != "lock")
    assert witness.request(f"/{cosigned.name}/checkpoint").text.split("\n")[1] == "3"

    serve = ["log", "serve", *trust, "--key", old / "log.key", "--db", old / "log.db", "--witness", witness.url]
    log = bench.start(serve, {})
    monitor = ("monitor", *trust, "--log", log.url, "--once", "--staple", old / "app.staple", "--state")
    resumed = accjs(*monitor, old / "monitor.json")
    assert (resumed.stdout, resumed.stderr) == ("", "3 entries verified\n")
    assert accjs(*monitor, old / "fresh.json").stdout.count("release: ") == 3
