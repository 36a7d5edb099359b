"""A real Kubernetes control plane, on loopback in a network namespace of its own, for tests and benchmarks.

Its nodes are plain objects with no kubelet, so pods are bound and never run. It needs Linux, with `unshare`, `nsenter`
and `ip`, and the programs in PROGRAMS on the PATH.
"""

import json
import os
import secrets
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

PROGRAMS = ("etcd", "kube-apiserver", "kube-scheduler", "kube-controller-manager", "kubectl", "openssl")
PATIENCE = 120  # seconds
ENDPOINT_LAG = 2  # seconds. Endpoints now and then trail their pods by that much, and here they always do
_CALLS_A_SECOND = 5000  # so that no client is held back, as it would be at the default of 20 or 50


def wait_until(is_done: Callable[[], object], what: str, seconds: float = PATIENCE) -> None:
    deadline = time.monotonic() + seconds
    while not is_done():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited in vain for {what}")
        time.sleep(0.3)


class ControlPlane:
    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self.folder, self._stack, self._inside = folder, stack, []
        self._environment = {key: value for key, value in os.environ.items() if not key.lower().endswith("_proxy")}
        self._environment |= {"KUBECONFIG": str(folder / "kubeconfig"), "KUBECACHEDIR": str(folder / "cache")}
        script = f"ip link set lo up && touch '{folder}/up' && exec sleep infinity"
        holder = self.start("unshare", "--map-root-user", "--net", "sh", "-c", script)
        wait_until(lambda: (folder / "up").exists() or holder.poll() is not None, "a network namespace")
        if holder.poll() is not None:
            raise RuntimeError(f"no network namespace could be made: {(folder / 'unshare.log').read_text()}")
        self._inside = ["nsenter", f"--target={holder.pid}", "--user", "--net", "--preserve-credentials"]

    def start(self, *command: str, log: str = "") -> subprocess.Popen[bytes]:
        """A process that is ended with the control plane. It writes to a file in `folder`."""
        file = self._stack.enter_context((self.folder / f"{log or command[0]}.log").open("wb"))
        process = subprocess.Popen([*self._inside, *command], stdout=file, stderr=file, env=self._environment)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def run(self, *command: object, text: str | None = None, check: bool = True, cwd: Path | None = None) -> str:
        arguments = [*self._inside, *map(str, command)]
        done = subprocess.run(arguments, input=text, capture_output=True, text=True, env=self._environment, cwd=cwd)
        if check and done.returncode:
            raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
        return done.stdout

    def kubectl(self, *arguments: object, objects: list[Any] | None = None, check: bool = True) -> str:
        if objects is None:
            return self.run("kubectl", *arguments, check=check)
        listing = json.dumps({"apiVersion": "v1", "kind": "List", "items": objects})
        return self.run("kubectl", *arguments, "-f", "-", text=listing, check=check)

    def get(self, kind: str, *arguments: str) -> list[Any]:
        return json.loads(self.kubectl("get", kind, "-A", "-o", "json", *arguments))["items"]

    def start_api(self) -> None:
        folder, token = self.folder, secrets.token_hex()
        (folder / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
        self.run("openssl", "genrsa", "-out", folder / "accounts.key", "2048")
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "clusters": [
                {"name": "own", "cluster": {"server": "https://127.0.0.1:6443", "insecure-skip-tls-verify": True}}
            ],
            "users": [{"name": "own", "user": {"token": token}}],
            "contexts": [{"name": "own", "context": {"cluster": "own", "user": "own"}}],
            "current-context": "own",
        }
        (folder / "kubeconfig").write_text(json.dumps(config))
        etcd, peers = "http://127.0.0.1:2379", "http://127.0.0.1:2380"
        self.start(
            *("etcd", f"--data-dir={folder}/etcd", f"--listen-client-urls={etcd}", f"--advertise-client-urls={etcd}"),
            *(f"--listen-peer-urls={peers}", f"--initial-advertise-peer-urls={peers}"),
            f"--initial-cluster=default={peers}",
        )
        self.start(
            *("kube-apiserver", f"--etcd-servers={etcd}", "--bind-address=127.0.0.1", "--advertise-address=127.0.0.1"),
            *(f"--cert-dir={folder}/certificates", f"--token-auth-file={folder}/tokens.csv"),
            *(f"--service-account-{key}-file={folder}/accounts.key" for key in ("key", "signing-key")),
            "--service-account-issuer=https://127.0.0.1",
            "--service-cluster-ip-range=10.0.0.0/24",
            "--endpoint-reconciler-type=none",
            "--disable-admission-plugins=ServiceAccount,TaintNodesByCondition",  # both wait for what does not run here
        )
        wait_until(lambda: self.kubectl("get", "namespace", "default", check=False), "the API server")

    def start_scheduler(self, profile: dict[str, Any] | None = None) -> subprocess.Popen[bytes]:
        config = {
            "apiVersion": "kubescheduler.config.k8s.io/v1",
            "kind": "KubeSchedulerConfiguration",
            "leaderElection": {"leaderElect": False},
            "clientConnection": {
                "kubeconfig": self._environment["KUBECONFIG"],
                "qps": _CALLS_A_SECOND,
                "burst": _CALLS_A_SECOND,
            },
            "profiles": [profile or {}],
        }
        (self.folder / "scheduler.json").write_text(json.dumps(config))
        return self.start("kube-scheduler", f"--config={self.folder}/scheduler.json", "--secure-port=0")

    def start_controllers(self) -> None:
        """Without the one that would evict all pods, as no node reports."""
        self.start(
            *("kube-controller-manager", f"--kubeconfig={self._environment['KUBECONFIG']}", "--secure-port=0"),
            *("--controllers=deployment,replicaset,garbagecollector,endpointslice", "--leader-elect=false"),
            f"--endpointslice-updates-batch-period={ENDPOINT_LAG}s",
            *(f"--kube-api-{key}={_CALLS_A_SECOND}" for key in ("qps", "burst")),
        )


@contextmanager
def control_plane() -> Iterator[ControlPlane]:
    """With etcd and the API server running. Afterwards, all that it started has ended."""
    if missing := [name for name in (*PROGRAMS, "unshare", "nsenter", "ip") if not shutil.which(name)]:
        raise RuntimeError(f"these programs are not on the PATH: {', '.join(missing)}. See docs/architecture.md.")
    with ExitStack() as stack:
        plane = ControlPlane(Path(stack.enter_context(tempfile.TemporaryDirectory())), stack)
        plane.start_api()
        yield plane
