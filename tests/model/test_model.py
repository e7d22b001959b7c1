import fcntl
import os
import re
import subprocess

import pytest

from model.build import SWITCH, Build
from model.checks import ACCOUNTABILITY, CHECKS
from support.programs import ROOT

SOUND = {
    "stapling": {
        "origin": "holds",
        "transparency": "holds",
        "end-to-end": "holds",
        "honest-update": "reached",
        "corrupt-developer-suffices": "reached",
        "first-visit-is-unprotected": "reached",
    },
    "delivery": {"accountability": "holds", "honest-receipt": "reached", "corrupt-server-is-exposed": "reached"},
}


@pytest.fixture(scope="session")
def build():
    return Build()


@pytest.fixture(scope="session")
def switchable(build, tmp_path_factory, worker_id):
    """Built once, however many processes run the tests."""
    own = tmp_path_factory.getbasetemp()
    folder = (own if worker_id == "master" else own.parent) / "switchable"
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        checker = folder / "accjs-model"
        return checker if checker.exists() else build.with_switches(folder, CHECKS)


def explore(checker, *arguments, without=""):
    """Returns the exit status, each property's verdict, and the steps of each discovery."""
    environment = os.environ | {SWITCH: without}
    result = subprocess.run([checker, *arguments], capture_output=True, text=True, env=environment, timeout=900)
    assert result.stderr == ""
    found = re.findall(r"^(\S+): ([a-z]+)\n((?:    .*\n)*)", result.stdout, re.MULTILINE)
    steps = {name: [step.strip() for step in path.splitlines()] for name, _, path in found}
    return result.returncode, {name: verdict for name, verdict, _ in found}, steps


@pytest.mark.parametrize("model", SOUND)
def test_the_properties_hold_of_the_real_code_which_has_no_switch(build, model):
    assert explore(build.checker, model, without="trusted-root")[:2] == (0, SOUND[model])


@pytest.mark.parametrize("model", SOUND)
def test_the_copy_is_sound_while_every_check_is_in(switchable, model):
    assert explore(switchable, model)[:2] == (0, SOUND[model])


@pytest.mark.parametrize(
    ("check", "guarded"),
    [pytest.param(check, guarded, id=f"{check.name}-{guarded}") for check in CHECKS for guarded in check.guards],
)
def test_without_a_check_there_is_a_counterexample(switchable, check, guarded):
    model = "delivery" if guarded == ACCOUNTABILITY else "stapling"
    status, verdicts, steps = explore(switchable, model, guarded, without=check.name)
    assert (status, verdicts) == (1, {guarded: "violated"})
    assert check.guards[guarded] in "\n".join(steps[guarded])


def test_the_manual_lists_each_check_with_what_it_guards():
    rows = re.findall(r"^\| `([a-z-]+)` \|.*\| ([a-z, -]+) \|$", (ROOT / "docs/model-checking.md").read_text(), re.M)
    assert {name: guards.split(", ") for name, guards in rows} == {check.name: list(check.guards) for check in CHECKS}


def test_under_code_verify_a_client_alone_can_frame_the_server(build):
    status, verdicts, steps = explore(build.checker, "code-verify")
    assert status == 1
    assert verdicts == {
        "origin": "holds",
        "end-to-end": "holds",
        "accountability": "violated",
        "attack-without-the-developer": "reached",
    }
    assert steps["accountability"] == [
        "Corrupt(Client)",
        "ForgeResponseWithKeyOf(Client, Malicious)",
        "ShowResponseToPublic",
    ]


def test_code_verify_with_signed_responses_would_be_accountable(build):
    assert explore(build.checker, "code-verify-signed", "accountability")[:2] == (0, {"accountability": "holds"})


@pytest.mark.parametrize("arguments", [[], ["tamarin"], ["delivery", "origin"]])
def test_an_unknown_model_or_property_is_no_success(build, arguments):
    result = subprocess.run([build.checker, *arguments], capture_output=True, text=True)
    assert (result.returncode, result.stderr.startswith("Usage")) == (2, True)
