"""Debian's nginx, set up from the examples in docs/serving.md."""

import os
import re
import shutil
import socket
import ssl
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from serve.deployment import wait_for
from support.programs import ROOT

MAIN = """
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
    access_log off;
    types {{ text/html html; text/javascript js; }}
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp; scgi_temp_path temp; uwsgi_temp_path temp;
    {}
}}
"""


def example(containing: str, folder: Path) -> str:
    """The one code block of the manual that holds this text, moved into `folder`."""
    blocks: list[str] = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs/serving.md").read_text(), re.DOTALL)
    (block,) = [block for block in blocks if containing in block]
    return block.replace("/srv/app", str(folder))


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def trusting(folder: Path) -> ssl.SSLContext:
    return ssl.create_default_context(cafile=folder / "pki/ca.pem")


@contextmanager
def nginx(folder: Path, configuration: str, port: int | None = None) -> Iterator[int]:
    """Runs nginx with this in its `http` block, and yields the loopback port that stands for 443."""
    program = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    assert program, "nginx is missing: apt-get install nginx-light"
    port = port or free_port()
    (folder / "nginx.conf").write_text(MAIN.format(configuration.replace("listen 443", f"listen 127.0.0.1:{port}")))
    (folder / "nginx.pid").unlink(missing_ok=True)
    process = subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"])
    try:
        # It writes the file once it listens.
        wait_for(lambda: (folder / "nginx.pid").exists() or process.poll() is not None)
        assert process.poll() is None
        yield port
    finally:
        process.kill()
        process.wait()
