"""The manual's set-up for plain nginx."""

import json
import subprocess

import pytest

from serve.deployment import PAGE, PATIENCE, request, write_files
from serve.nginx import example, free_port, nginx, trusting
from support.programs import ACCJS, BROWSER, direct_environment


def follow(step, deployment):
    command = example(step, deployment.folder).replace("https://log.example", deployment.log.url)
    script = f'accjs() {{ "$0" "$@"; }}; {command}'
    subprocess.run(["sh", "-ec", script, ACCJS], check=True, env=direct_environment(), timeout=PATIENCE)


def test_what_nginx_serves_verifies(deployment):
    folder = deployment.folder
    deployment.sign("site/manifest.sxg", scope="prefix")
    follow("accjs publish /srv/app", deployment)
    configuration, tls = example("root /srv/app/site", folder), trusting(folder)
    with nginx(folder, configuration) as port:
        page = request(port, "/", tls=tls)
        link = page.headers["x-acc-js-link"]
        assert page.body.decode() == PAGE
        assert request(port, "/absent", tls=tls).headers["x-acc-js-link"] == link
        manifest, staple = request(port, link, tls=tls), request(port, f"{link}.staple", tls=tls)
    assert manifest.headers["content-type"] == "application/signed-exchange;v=b3"
    write_files(folder, {"fetched.sxg": manifest.body, "fetched.staple": staple.body})
    assert deployment.run("verify", "fetched.sxg", "--pki", "pki", "--staple", "fetched.staple").returncode == 0

    follow("base64 -w0", deployment)
    with nginx(folder, configuration) as port:
        assert request(port, "/", tls=tls).staple() == staple.body.decode()


@pytest.mark.engine
def test_the_browser_holds_a_site_on_nginx_to_its_manifest(deployment):
    folder, port = deployment.folder, free_port()
    url = f"https://localhost:{port}/"
    deployment.run("dev-pki", "pki", "localhost").check_returncode()
    deployment.sign("site/manifest.sxg", url=url, scope="prefix")
    follow("accjs publish /srv/app", deployment)

    def visit():
        command = [BROWSER, url, "--pki", "pki", "--report", "report.json"]
        subprocess.run(command, cwd=folder, env=direct_environment(), timeout=2 * PATIENCE, check=False)
        report = json.loads((folder / "report.json").read_text())
        return report["status"], [violation["reason"] for violation in report["violations"]]

    with nginx(folder, example("root /srv/app/site", folder), port):
        assert visit() == ("compliant", [])
        write_files(deployment.site, {"app.js": "altered()"})
        assert visit() == ("violation", ["altered"])
