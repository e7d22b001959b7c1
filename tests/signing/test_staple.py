from contextlib import closing

from log.harness import Bench
from signing.commands import accjs, findings, in_days, refusal


def test_verify_also_checks_a_staple(tmp_path):
    with closing(Bench(tmp_path)) as bench:
        logged, unlogged = bench.sign("1"), bench.sign("2")
        accjs("publish", logged, "--log", bench.log().url, "--staple", tmp_path / "staple")
    options = ["--pki", bench.pki, "--staple", tmp_path / "staple"]
    assert findings(logged, *options, trusted=True)["trusted_until"] < in_days(1.1)
    assert refusal(logged, *options, "--at", in_days(1.1)) == "staple_stale"
    assert refusal(unlogged, *options) == "staple_mismatch"
