"""A seeded round of mangled requests to `accjs serve`, whose parsers no library exposes. See docs/fuzzing.md."""

import gzip
import os
import random
import re
import socket
from collections import Counter
from http.client import HTTPResponse

from serve.deployment import HOST, OTHER_HOST, PAGE, PATIENCE, SCRIPT, write_files

ROUNDS = int(os.environ.get("ACCJS_FUZZ_ROUNDS", "3000"))
SEED = int(os.environ.get("ACCJS_FUZZ_SEED", "1"))

TEXT = "".join(f"{number}\n" for number in range(1000)).encode()
TARGETS = ["/", "/app.js?a=b", "/text.txt", "/docs", "/docs/index.html", f"https://{HOST}/%64ocs/", "/up/site/app.js"]
NEAR_MISSES = ["/../secret", "/docs/%2e%2e/.secret", "/up/secret", "//docs", f"/{OTHER_HOST}/../docs"]
HEADERS = [
    ("Range", "bytes=10-200"),
    ("Range", "bytes=-20"),
    ("Range", "bytes=50-"),
    ("If-None-Match", 'W/"a", *'),
    ("Accept-Encoding", "br, gzip;q=0.5"),
    ("Accept", "text/html,*/*;q=0.8"),
    ("Origin", f"https://{OTHER_HOST}"),
    ("Referer", f"https://{HOST}/docs/"),
]
TOKENS = [*"/\\.%-,;=?#@:*é", "..", "%2e", "%2f", "%5c", "%00", "%ff", "0", str(2**64 - 1), str(2**64), ""]


def mangled(dice, text):
    for _ in range(dice.choice([0, 0, 1, 2, 3])):
        start = dice.randint(0, len(text))
        text = text[:start] + dice.choice(TOKENS) + text[start + dice.choice([0, 0, 1, 3]) :]
    return text


def check(response, body):
    assert response.status < 500
    assert b"secret" not in body
    if location := response.headers["location"]:
        assert re.match(r"/(?![/\\])", location), "a redirect stays on the site"
    if response.status == 206:
        first, last, size = map(int, re.findall(r"\d+", response.headers["content-range"]))
        (whole,) = (file for file in (PAGE.encode(), SCRIPT.encode(), TEXT) if len(file) == size)
        assert first <= last < size and body == whole[first : last + 1]
    if response.status == 200:
        decoded = gzip.decompress(body) if response.headers["content-encoding"] else body
        assert decoded in (PAGE.encode(), SCRIPT.encode(), TEXT)


def test_no_request_gets_a_secret_a_wrong_body_or_a_server_error(deployment):
    write_files(deployment.folder, {"secret": "secret"})
    write_files(deployment.site, {".secret": "secret", "text.txt": TEXT, "docs/index.html": PAGE})
    (deployment.site / "up").symlink_to("..")
    deployment.release(scope="prefix", pages={"/docs/": []})
    server = deployment.serve("--cors", f"https://{OTHER_HOST}")
    dice, statuses = random.Random(SEED), Counter()
    for _ in range(ROUNDS):
        lines = [f"{name}: {mangled(dice, value)}" for name, value in [("Host", HOST), *dice.sample(HEADERS, 2)]]
        request = "\r\n".join([f"GET {mangled(dice, dice.choice(TARGETS + NEAR_MISSES))} HTTP/1.1", *lines, "", ""])
        with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as connection:
            connection.sendall(request.encode())
            try:
                with HTTPResponse(connection) as response:
                    response.begin()
                    check(response, response.read())
            except Exception as error:
                error.add_note(f"the request: {request!r}")
                raise
        statuses[response.status] += 1
    assert statuses.keys() >= {200, 206, 301, 302, 304, 400, 404, 416}, "the round was too shallow"
    assert "panicked" not in server.output()
