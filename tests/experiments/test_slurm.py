"""The SLURM profile on a real one-node cluster on loopback. Needs root, and the packages in docs/architecture.md."""

import os
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
from support.workflow import Workflow

pytestmark = pytest.mark.slurm

# The executor plugin removes SLURM_CONF from jobs, so the config has to be at the default path.
CONFIG = Path("/etc/slurm/slurm.conf")
SETTINGS = """\
ClusterName=vnfpp
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket={state}/munge.socket
StateSaveLocation={state}/controller
SlurmdSpoolDir={state}/node
SlurmctldPidFile={state}/slurmctld.pid
SlurmdPidFile={state}/slurmd.pid
JobCompType=jobcomp/filetxt
JobCompLoc={state}/jobs.txt
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MinJobAge=600
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=test Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""


def wait_until(ready, what):
    deadline = time.monotonic() + 60
    while not ready():
        assert time.monotonic() < deadline, f"{what} did not start"
        time.sleep(0.3)


@pytest.fixture
def cluster():
    """Yields the file in which SLURM lists finished jobs."""
    assert os.geteuid() == 0, "this test starts daemons, so it needs root"
    assert not CONFIG.exists(), f"{CONFIG} exists: this machine has a SLURM of its own, which the test leaves alone"
    with ExitStack() as stack:
        state = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        state.chmod(0o755)

        def start(*command):
            daemon = stack.enter_context(subprocess.Popen(command))
            stack.callback(daemon.terminate)

        (state / "key").touch(0o600)
        (state / "key").write_bytes(os.urandom(128))
        files = {"socket": "munge.socket", "key-file": "key", "pid-file": "munge.pid", "seed-file": "munge.seed"}
        start("munged", "--foreground", "--force", *(f"--{option}={state / name}" for option, name in files.items()))
        wait_until((state / "munge.socket").exists, "munged")
        CONFIG.write_text(SETTINGS.format(host=socket.gethostname().partition(".")[0], state=state))
        stack.callback(CONFIG.unlink)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_until(lambda: b"idle" in subprocess.run(["sinfo", "-h"], capture_output=True).stdout, "the node")
        yield state / "jobs.txt"


def test_slurm_gives_the_results_of_a_local_run(cluster, tmp_path):
    changes = {"questions": ["rq3"], "seeds": 6, "seeds_per_job": 5, "threads": 2}
    local, remote = (Workflow(tmp_path / name, **changes) for name in ("local", "remote"))
    local.run()
    waits = ("--slurm-init-seconds-before-status-checks", "3", "--seconds-between-status-checks", "2")
    remote.run("--profile", "profiles/slurm", "--slurm-status-command", "squeue", *waits)
    assert remote.fronts() == local.fronts()
    assert (remote.results / "figures/fig10.csv").read_text() == (local.results / "figures/fig10.csv").read_text()
    assert len(remote.fronts()) == 18  # six seeds of the two racers, and of the initial population as a control
    jobs = {"tables": 1, "compile": 3, "solve": 6, "timing": 1, "hypervolume": 1}
    assert cluster.read_text().count("JobState=COMPLETED") == sum(jobs.values())
    assert pd.read_csv(remote.results / "tables/table3.csv")["threads"].tolist() == [2, 1]
