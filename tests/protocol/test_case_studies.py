"""The paper's case studies over HTTPS, behind `accjs serve`."""

import pytest

from protocol.case_studies import STUDIES, deployed
from protocol.world import assert_refused, assert_status, awaiting

pytestmark = pytest.mark.engine


def held_until(files, names):
    images = awaiting(names)
    return {**files, "/": files["/"] + images.markup, **images.files}


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_runs_and_its_twin_is_blocked(tmp_path, name):
    study = STUDIES[name]()
    url, twin = study.sites[0].url, study.twin
    with deployed(study, tmp_path) as (world, hosts):
        assert_status(world.visit(held_until(study.files(), study.runs), *hosts, url=url), "compliant", study.runs)
        pinned = {file.read_text().split('"origin": "')[1].split('"')[0] for file in world.profile.glob("pins/*.json")}
        assert pinned == {world.server.expand(site.origin) for site in study.sites}

        tampered = study.files() | twin.files
        assert world.runs_ungated(tampered, twin.stops, *hosts, url=url)
        assert_refused(world.visit(held_until(tampered, twin.runs), *hosts, url=url), twin.reason, twin.runs)


def test_a_trust_file_does_not_vouch_for_tls(tmp_path):
    study = STUDIES["hello_world"]()
    with deployed(study, tmp_path) as (world, hosts):
        world.configure()
        untrusted = world.visit(study.files(), *hosts, url=study.sites[0].url)
        assert (untrusted.exit_code, untrusted.ran) == (2, set())
        trusted = world.visit(study.files(), *hosts, "--tls-roots", world.pki / "ca.pem", url=study.sites[0].url)
        assert_status(trusted, "compliant", {"ok"})
