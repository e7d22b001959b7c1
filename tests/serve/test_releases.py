"""`accjs serve` and the log: starting, refreshing staples, and taking up releases."""

import shutil
import time

from serve.deployment import ORIGIN, PAGE, Deployment, external, wait_for, write_files


def served_manifest(server):
    return server.get(server.get("/").headers["x-acc-js-link"]).body


def test_it_does_not_listen_with_a_manifest_that_browsers_would_refuse(deployment):
    def failure(*options, **sources):
        result = deployment.run(*deployment.serve_arguments(*options, **sources))
        assert "listening" not in result.stdout
        return result.returncode, result.stderr

    signed = deployment.sign()
    code, message = failure()
    assert code == 1 and "accjs publish" in message
    deployment.publish()
    deployment.release("new.sxg", "2")
    code, message = failure()
    assert code == 1 and "not the latest" in message
    (deployment.folder / "bad.sxg").write_bytes(signed.read_bytes().replace(b'"assert"', b'"Assert"'))
    code, message = failure(manifest="bad.sxg")
    assert code == 1 and "payload_altered" in message

    for options, sources, cause in [
        ([], {"manifest": "absent.sxg"}, "absent.sxg"),
        ([], {"manifest": "new.sxg", "source": "absent"}, "absent"),
        (["--manifest", "new.sxg"], {"manifest": "new.sxg"}, "two manifests"),
        (["--fallback", "absent.html"], {"manifest": "new.sxg"}, "absent.html"),
    ]:
        code, message = failure(*options, **sources)
        assert code == 2 and cause in message


def test_a_manifest_that_demands_receipts_needs_a_key(deployment):
    deployment.release(receipts=True)
    arguments = ["serve", "site", "--manifest", "app.sxg", "--trust", "pki/trust.json", "--log", deployment.log.url]
    result = deployment.run(*arguments, "--listen", "0")
    assert result.returncode == 2 and "--receipt-key" in result.stderr

    def key(role):
        return ["--receipt-key", f"pki/{role}/app.example.key", "--receipt-cert", f"pki/{role}/app.example.pem"]

    result = deployment.run(*arguments, "--listen", "0", *key("developer"))
    assert result.returncode == 2 and "developer" in result.stderr
    assert deployment.start(*arguments, "--listen", "0", *key("receipt")).get("/").status == 200


def test_with_the_log_down_it_starts_only_from_a_published_staple(deployment):
    deployment.release()
    deployment.log.stop()
    staple = deployment.folder / "app.sxg.staple"
    assert deployment.serve().get("/").staple() == staple.read_text()
    staple.unlink()
    result = deployment.run(*deployment.serve_arguments())
    assert result.returncode == 2 and "unavailable" in result.stderr


def test_staples_are_refreshed_and_an_expired_one_is_never_sent(tmp_path):
    with Deployment(tmp_path, staple_lifetime="4s") as deployment:
        deployment.release()
        server = deployment.serve()
        first = server.get("/").headers["x-acc-js-staple"]
        wait_for(lambda: server.get("/").headers["x-acc-js-staple"] not in (first, None))

        deployment.log.stop()
        expires = 0

        def has_lapsed():
            nonlocal expires
            asked, page = time.time(), server.get("/")
            assert page.body.decode() == PAGE
            if "x-acc-js-staple" not in page.headers:
                assert time.time() >= expires
                return True
            expires = int(page.staple().split("\nexpires ")[1].split()[0])
            assert asked <= expires
            return False

        wait_for(has_lapsed)
        wait_for(lambda: "the staple has expired" in server.output())
        deployment.start_log(deployment.log.port)
        wait_for(lambda: "x-acc-js-staple" in server.get("/").headers)


def test_a_new_release_is_taken_up_once_it_is_logged(deployment):
    old = deployment.release().read_bytes()
    server = deployment.serve()
    old_link = server.get("/").headers["x-acc-js-link"]

    (deployment.folder / "app.sxg").write_bytes(old[:100])
    wait_for(lambda: "exchange_malformed" in server.output())
    new = deployment.sign(version="2").read_bytes()
    wait_for(lambda: "not logged" in server.output())
    assert served_manifest(server) == old
    deployment.publish()
    wait_for(lambda: served_manifest(server) == new)
    assert server.get(old_link).body == old

    (deployment.folder / "app.sxg").write_bytes(old)
    wait_for(lambda: "version 1 is not above 2" in server.output())
    deployment.release(version="3", url=f"{ORIGIN}/elsewhere")
    wait_for(lambda: "takes a restart" in server.output())
    assert served_manifest(server) == new

    deployment.log.stop()
    renewed = deployment.sign(version="2").read_bytes()
    assert renewed != new
    wait_for(lambda: served_manifest(server) == renewed)


def test_a_moved_link_changes_files_and_manifest_together(deployment):
    folder = deployment.folder
    shutil.copytree(deployment.site, folder / "1/site")
    deployment.release("1/app.sxg")
    (folder / "current").symlink_to("1")
    server = deployment.serve(source="current/site", manifest="current/app.sxg")
    old = served_manifest(server)

    write_files(folder / "2/site", {"index.html": PAGE + " again", "app.js": "two()"})
    new = deployment.sign("2/app.sxg", "2", contents=[external(0, "/app.js", "two()")]).read_bytes()
    (folder / "next").symlink_to("2")
    (folder / "next").replace(folder / "current")
    wait_for(lambda: "not logged" in server.output())
    assert server.get("/").body.decode() == PAGE
    deployment.publish("2/app.sxg")

    def has_moved():
        page = server.get("/")
        moved = page.body.endswith(b"again")
        assert server.get(page.headers["x-acc-js-link"]).body == (new if moved else old)
        return moved

    wait_for(has_moved)


def test_it_ends_cleanly_when_told_to(deployment):
    deployment.release()
    server = deployment.serve()
    server.process.terminate()
    assert server.process.wait(60) == 0
