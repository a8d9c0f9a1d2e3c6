"""Several hosts on one Linux machine, as network namespaces on a bridge. It needs root and `ip`.

The bridge lies in the first host, and nothing leads from it to the machine's own network.
"""

import os
import shutil
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path


def _ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True)


@contextmanager
def network(hosts: Mapping[str, Sequence[str]]) -> Iterator[None]:
    """`hosts` has the addresses of each namespace, all in one /24."""
    if os.geteuid() or not shutil.which("ip"):
        raise SystemExit("Making network namespaces needs root, and `ip` from iproute2.")
    hub = next(iter(hosts))
    with ExitStack() as stack:
        for number, (host, addresses) in enumerate(hosts.items()):
            _ip(f"netns add {host}")
            stack.callback(_ip, f"netns delete {host}")
            if host == hub:
                _ip(f"-n {hub} link add eth0 type bridge")
            else:
                _ip(f"-n {hub} link add port{number} type veth peer name eth0 netns {host}")
                _ip(f"-n {hub} link set port{number} master eth0 up")
            for address in addresses:
                _ip(f"-n {host} address add {address}/24 dev eth0")
            _ip(f"-n {host} link set lo up")
            _ip(f"-n {host} link set eth0 up")
        yield


def on_host(host: str, folder: Path, command: Sequence[str]) -> list[str]:
    """The command as it runs on a host with its own name, where `folder` is an empty disk of its
    own that holds the working and the temporary folder. The process keeps its id."""
    script = 'hostname "$1" && mount -t tmpfs tmpfs "$2" && cd "$2" && shift 2 && exec "$@"'
    apart = ["unshare", "--uts", "--mount", "sh", "-c", script, "sh", host, str(folder)]
    return ["ip", "netns", "exec", host, *apart, "env", f"TMPDIR={folder}", *command]
