"""The real browser against `accjs serve`, through a proxy that can replay and strip."""

import json
import subprocess

import pytest

from serve.deployment import PAGE, PATIENCE, external, request, write_files
from serve.origin import Origin, reply
from support.programs import BROWSER, direct_environment

pytestmark = pytest.mark.engine

# A synchronous request has reached the proxy by the time the page has loaded.
SCRIPT = "var ran = new XMLHttpRequest(); ran.open('GET', '/ran', false); ran.send();" + " " * 2000


class Site:
    def __init__(self, deployment, proxy):
        self.deployment, self.proxy = deployment, proxy
        self.url = f"http://localhost:{proxy.server_port}/"
        deployment.run("dev-pki", "pki", "localhost").check_returncode()
        write_files(deployment.site, {"app.js": SCRIPT})
        deployment.release(url=self.url, receipts=True, contents=[external(0, "/app.js", SCRIPT)])
        self.server = deployment.serve()
        self.last = {}
        link = self.server.get("/").headers["x-acc-js-link"]
        proxy.replies = dict.fromkeys(["/", "/app.js", link], self.relay)

    def relay(self, asked):
        response = request(self.server.port, asked.path, dict(asked.headers))
        headers = {name.replace("-", "_"): ", ".join(response.headers.get_all(name)) for name in response.headers}
        self.last[asked.path] = reply(response.body, response.status, set_cookie="session=secret", **headers)
        asked.wfile.write(self.last[asked.path])

    def visit(self, *options):
        """Returns whether the script ran, and the reasons of the violations."""
        self.proxy.seen.clear()
        folder = self.deployment.folder
        command = [BROWSER, self.url, "--pki", "pki", "--report", "report.json", *options]
        subprocess.run(command, cwd=folder, env=direct_environment(), timeout=2 * PATIENCE, check=False)
        violations = json.loads((folder / "report.json").read_text())["violations"]
        return any(path == "/ran" for _, path, *_ in self.proxy.seen), [violation["reason"] for violation in violations]

    def verdict(self):
        self.visit("--claim", "visit.claim")
        assert "secret" not in (self.deployment.folder / "visit.claim").read_text()
        return self.deployment.run("claim", "verify", "visit.claim", "--pki", "pki").stdout


@pytest.fixture
def site(deployment):
    with Origin() as proxy:
        yield Site(deployment, proxy)


def test_a_replayed_receipt_is_refused(site):
    assert site.visit() == (True, [])
    recorded = dict(site.last)
    for path in ["/", "/app.js"]:
        site.proxy.replies[path] = recorded[path]
        ran, reasons = site.visit()
        assert not ran and "receipt_replayed" in reasons, path
        site.proxy.replies[path] = site.relay


def test_the_browsers_claim_is_upheld_only_for_a_targeted_visit(site):
    honest = site.verdict()
    assert honest.startswith("unfounded\n") and "/app.js" in honest
    for files in [{"app.js": "steal()"}, {"app.js": SCRIPT, "index.html": PAGE + "<script>steal()</script>"}]:
        write_files(site.deployment.site, files)
        assert site.verdict().startswith("upheld\n"), files
