"""The outside programs that these tests use: Go, PostgreSQL and a C compiler, from Debian."""

import json
import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from log.harness import PATIENCE, Bench, Server, free_port, wait_until
from support.programs import direct_environment

HERE = Path(__file__).parent
GO_PATH = Path("/usr/share/gocode")


def require(is_there: Callable[[], object], *packages: str) -> None:
    """Installs Debian packages if they are missing and we may. A test never runs without them."""
    command = ["apt-get", "install", "-y", "--no-install-recommends", "-o", "DPkg::Lock::Timeout=600", *packages]
    if not is_there() and os.geteuid() == 0:
        subprocess.run(command, check=False, env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"})
    assert is_there(), f"run: sudo apt-get install {' '.join(packages)}"


class GoVerifier:
    def __init__(self, folder: Path) -> None:
        sumdb = GO_PATH / "src/golang.org/x/mod/sumdb"
        require(lambda: shutil.which("go") and sumdb.is_dir(), "golang-go", "golang-golang-x-mod-dev")
        self.program = folder / "verifier"
        environment = os.environ | {"GO111MODULE": "off", "GOPATH": str(GO_PATH), "GOFLAGS": "", "CGO_ENABLED": "0"}
        subprocess.run(["go", "build", "-o", self.program, HERE / "verifier.go"], check=True, env=environment)

    def audit(
        self, bench: Bench, log: Server, checkpoints: Iterable[str] = (), staples: Iterable[str] = (), witness: str = ""
    ) -> Any:
        """The log's entries. Raises ValueError unless all that is given is consistent with them."""
        request = {"Log": log.url, "Key": bench.key("log"), "Witness": witness}
        text = json.dumps(request | {"Checkpoints": list(checkpoints), "Staples": list(staples)})
        done = subprocess.run([self.program], input=text, capture_output=True, text=True, env=direct_environment())
        if done.returncode:
            raise ValueError(done.stderr)
        return json.loads(done.stdout)


class DiskFaults:
    """Switches for the disk of a process that is started with `environment`."""

    def __init__(self) -> None:
        # PostgreSQL's own user must be able to read it, which pytest's folders do not allow.
        self.folder = Path(tempfile.mkdtemp(prefix="accjs-faults-"))
        self.folder.chmod(0o755)
        library = self.folder / "faults.so"
        subprocess.run(["cc", "-shared", "-fPIC", "-o", library, HERE / "disk_faults.c"], check=True)
        self.environment = {"LD_PRELOAD": str(library), "DISK_FAULTS": str(self.folder)}

    def begin(self, fault: str) -> None:
        (self.folder / fault).touch()

    def end(self, fault: str) -> None:
        (self.folder / fault).unlink()


def postgres_programs() -> Path | None:
    return max((program.parent for program in Path("/usr/lib/postgresql").glob("*/bin/initdb")), default=None)


class Postgres:
    """A server of our own, in a temporary folder, on a free loopback port."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        require(postgres_programs, "postgresql")
        self.programs = postgres_programs() or Path()
        self.environment = {"PATH": os.environ["PATH"], **environment}
        self.user = "nobody" if os.geteuid() == 0 else None
        self.folder = Path(tempfile.mkdtemp(prefix="accjs-postgres-"))
        self.own(self.folder)
        self.port = free_port()
        self.databases = 0
        assert self.spawn("initdb", "-D", "data", "-U", "accjs", "-A", "trust", "--no-sync").wait() == 0
        self.start()

    def own(self, path: Path) -> None:
        if self.user:
            shutil.chown(path, self.user)

    def spawn(self, program: str, *arguments: str) -> subprocess.Popen[bytes]:
        command = [str(self.programs / program), *arguments]
        return subprocess.Popen(command, cwd=self.folder, user=self.user, env=self.environment)

    def start(self, *settings: str) -> None:
        # The log must ask for durable commits itself.
        settings += ("listen_addresses=127.0.0.1", "unix_socket_directories=", "synchronous_commit=off")
        self.process = self.spawn("postgres", "-D", "data", f"--port={self.port}", *(f"--{s}" for s in settings))
        wait_until(lambda: self.spawn("pg_isready", "-q", "-d", self.url("postgres")).wait() == 0)

    def crash(self) -> None:
        """Stops at once and flushes nothing, so the next start has to recover."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait(PATIENCE)

    def url(self, database: str) -> str:
        return f"postgres://accjs@127.0.0.1:{self.port}/{database}"

    def sql(self, url: str, statement: str) -> None:
        assert self.spawn("psql", "-qX", "-d", url, "-c", statement).wait() == 0

    def new_database(self) -> str:
        self.databases += 1
        self.sql(self.url("postgres"), f"CREATE DATABASE log{self.databases}")
        return self.url(f"log{self.databases}")
