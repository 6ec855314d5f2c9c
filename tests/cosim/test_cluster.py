"""A cluster that cannot see the client's files gives what this machine gives."""

import csv
import glob
import itertools
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import cosim
from controllers.fuzzy.reading import bundled_systems
from cosim.sweeping.cluster import AHEAD, MOST_IN_BATCH, MOST_LOSSES, DaskPool
from cosim.sweeping.jobs import Case, Job
from cosim.sweeping.local import LocalPool
from orchestrator.errors import InputError
from tests.support import processes, ssp
from tests.support.c_fmus import FAULTY
from tests.support.cluster import RIG, Cluster, runners
from tests.support.command import cosim_command
from tests.support.processes import eventually

slow = pytest.mark.slow
GAIN, FAULT = "components.law.parameters.gain", "components.valve.parameters.fault"


@pytest.fixture
def rig(write):
    for name, text in RIG.items():
        write(name, text)
    shutil.copy(FAULTY.build(), "Faulty.fmu")
    return "rig.toml"


@pytest.fixture
def cluster(tmp_path, tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster"), tmp_path) as cluster:
        yield cluster


def outcomes(pool, *overrides):
    cases = (Case(number, given, is_traced=True) for number, given in enumerate(overrides))
    return sorted(pool.outcomes(cases), key=lambda outcome: outcome.number)


def here(job, *overrides):
    with closing(LocalPool(job, 1)) as pool:
        return outcomes(pool, *overrides)


def job_folders(worker):
    # Path.rglob fails if a folder vanishes meanwhile.
    return glob.glob("**/cosim-job-*", root_dir=worker.folder, recursive=True)


def stalled(workers):
    def find():
        return [worker for worker in workers if (worker.folder / "stalled").exists()]

    assert eventually(find)
    return find()[0]


def test_a_sweep_is_the_same_on_a_cluster_that_loses_a_worker(rig, cluster):
    sweep = ["sweep", rig, "--vary", f"{GAIN}=0,1,2,3,4", "--vary", f"{FAULT}=none,segfault"]
    assert cosim_command(*sweep, "-o", "here", "--workers", 1).returncode == 1
    [doomed] = cluster.add_workers(1, env={"STALL": "1"})
    with processes.Job(*sweep, "-o", "there", "--scheduler", cluster.address) as job:
        stalled([doomed])
        [heir] = cluster.add_workers(1)
        [runner] = runners(doomed)
        assert job_folders(doomed)
        doomed.kill()
        assert job.wait() == 1, job.stderr

    summary = Path("there/summary.csv").read_bytes()
    assert summary == Path("here/summary.csv").read_bytes()
    rows = list(csv.DictReader(summary.decode("utf-8-sig").splitlines()))
    assert [row["status"] for row in rows] == ["failed"] * 2 + ["completed", "failed"] * 4
    assert b"SIGSEGV" in summary
    assert heir.poll() is None
    assert eventually(lambda: not runners(heir))
    assert eventually(lambda: not runner.is_running() or runner.status() == "zombie")


@slow
def test_errors_warnings_and_files_that_are_named_later_are_as_here(rig, cluster, write):
    workers = cluster.add_workers(2)
    job, source = Job.of(rig), "components.law.inputs.setpoint"
    first = [{}, {GAIN: 0}, {"components.tank.parameters.wall": 0}, {FAULT: "warning"}]
    with closing(DaskPool(job, cluster.address)) as pool:
        assert pool.size == 2
        assert (found := outcomes(pool, *first)) == here(job, *first)
        assert f'File "{Path.cwd()}/law.py"' in found[1].error

        write("other.csv", "time,level\n0,3\n")
        later = [
            {"case": "other"},
            {f"{source}.csv": str(write("new/vague.csv", "a,b\n0,4\n"))},
            {source: {"csv": str(write("bad.csv", "time,level\n0,\n"))}},
            {f"{source}.csv": str(Path("setpoint2.csv").absolute())},
            {f"{source}.csv": "new/../other.csv"},
            {"components.law.controller": f"{write('torn.py', 'def (')}:Law"},
            {"components.law.controller": f"{write('absent.py', 'import nothing_such')}:Law"},
            {"components.valve.fmu": str(write("torn.fmu", "no archive"))},
            {"time.step": -1},
        ]
        assert (found := outcomes(pool, *later)) == here(job, *later)
        assert found[0].metrics == found[4].metrics != found[1].metrics
        assert f"{Path.cwd()}/bad.csv" in found[2].error
        assert "Did you mean 'setpoint.csv'?" in found[3].error
    assert eventually(lambda: not any(runners(w) or job_folders(w) for w in workers))


@slow
def test_an_ssp_and_a_checkpoint_with_a_fuzzy_system_travel(cluster, write):
    shutil.copy(bundled_systems()["sugeno-pi"], "rules.toml")
    ssp.package(ssp.component("gain"))
    scenario = """
        extends = "x.ssp"
        time = { stop = 2, step = 0.1 }
        checkpoint.period = 1
        components.gain = { inputs.u = "law.output", restore = "replay" }
        metrics.y.signal = "gain.y"

        [components.law]
        controller = "fuzzy-pi"
        parameters.rules = "rules.toml"
        inputs = { setpoint = 0.5, measurement = "gain.y" }
    """
    cosim.run(write("loop.toml", scenario), out="before")
    job = Job.of("loop.toml", {"checkpoint.from": "before", "time.stop": 3})
    cluster.add_workers(1)
    with closing(DaskPool(job, cluster.address)) as pool:
        assert (found := outcomes(pool, {})) == here(job, {})
    assert found[0].status == "completed", found[0].error
    assert found[0].traces["gain.y"].time[0] == 2


@slow
def test_a_law_may_need_a_package_that_only_the_workers_have(rig, cluster, write, tmp_path_factory):
    (packages := tmp_path_factory.mktemp("packages")).joinpath("licensed.py").touch()
    cluster.add_workers(1, env={"PYTHONPATH": str(packages)})
    expected = here(Job.of(rig), {GAIN: 0.25})
    law = """
        import licensed, law, pathlib

        class Mine(law.Law):
            data_files = ("gain.txt",)
            gain: float = float(pathlib.Path(__file__).with_name("gain.txt").read_text())
    """
    write("gain.txt", "0.25")
    job = Job.of(rig, {"components.law.controller": f"{write('mine.py', law)}:Mine"})
    with closing(DaskPool(job, cluster.address)) as pool:
        assert outcomes(pool, {}) == expected


@slow
def test_cases_are_taken_as_needed_and_those_given_up_never_turn_up(rig, cluster):
    [worker] = cluster.add_workers(1)
    numbers = itertools.count()
    with closing(DaskPool(job := Job.of(rig), cluster.address)) as pool:
        with closing(pool.outcomes(Case(n, {}) for n in numbers)) as endless:
            next(endless)
            before = runners(worker)
            assert len({outcome.number for outcome in itertools.islice(endless, 50)}) == 50
            assert runners(worker) == before
        assert next(numbers) <= 51 + (AHEAD + 1) * MOST_IN_BATCH
        assert outcomes(pool, {GAIN: 2}) == here(job, {GAIN: 2})


@slow
@pytest.mark.parametrize("ending", ["interrupt", "kill", "scheduler"])
def test_a_case_under_way_ends_with_its_client_or_scheduler(rig, cluster, ending):
    sweep = ["sweep", rig, "--vary", f"{GAIN}=3,4", "--scheduler", cluster.address]
    with processes.Job(*sweep) as job:
        assert eventually(lambda: "no workers. Waiting" in job.stderr), job.stderr
        [runner] = runners(stalled(cluster.add_workers(1, env={"STALL": "1"})))
        if ending == "scheduler":
            cluster.scheduler.kill()
            assert job.wait() == 3
            assert f"scheduler at {cluster.address} has gone away" in job.stderr
        else:
            job.signal_group(signal.SIGINT if ending == "interrupt" else signal.SIGKILL)
            assert job.wait() == (130 if ending == "interrupt" else -9)
        assert "Traceback" not in job.stderr
        # Well before the case would end by itself.
        assert eventually(lambda: not runner.is_running() or runner.status() == "zombie", 30)


@slow
@pytest.mark.parametrize(
    ("package", "words"),
    [("raise ModuleNotFoundError('no')", "cannot import cosim"), ("__version__ = '9'", "cosim 9")],
)
def test_a_worker_needs_the_same_cosim_but_a_scheduler_none(rig, tmp_path_factory, package, words):
    folder = tmp_path_factory.mktemp("cluster")
    (folder / "cosim.py").write_text(package)
    other = {"PYTHONPATH": str(folder)}
    with Cluster(folder, Path.cwd(), env=other) as cluster:
        [good] = cluster.add_workers(1)
        with closing(DaskPool(job := Job.of(rig), cluster.address)) as pool:
            assert outcomes(pool, {})[0].status == "completed"
            good.kill()
            cluster.add_workers(1, env=other)
            with pytest.raises(cosim.RunError, match=f"worker at tcp://127.0.0.1.*{words}"):
                outcomes(pool, {})
        with pytest.raises(InputError, match=words):
            DaskPool(job, cluster.address)


@slow
def test_tls_is_set_up_in_dasks_configuration(rig, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    key, certificate = str(folder / "key.pem"), str(folder / "certificate.pem")
    request = ["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=cosim"]
    subprocess.run([*request, "-keyout", key, "-out", certificate], check=True)
    tls = {"CA_FILE": certificate}
    for role in ("SCHEDULER", "WORKER", "CLIENT"):
        tls |= {f"{role}__KEY": key, f"{role}__CERT": certificate}
    env = {f"DASK_DISTRIBUTED__COMM__TLS__{name}": path for name, path in tls.items()}
    with Cluster(folder, Path.cwd(), "--protocol", "tls", env=env) as cluster:
        cluster.add_workers(1, "--protocol", "tls", env=env)
        sweep = ["sweep", rig, "--vary", f"{GAIN}=1,2", "--scheduler", cluster.address]
        refused = cosim_command(*sweep)
        assert (refused.returncode, "distributed.comm.tls" in refused.stderr) == (2, True)
        assert cosim_command(*sweep, env=os.environ | env).returncode == 0


@slow
def test_a_scheduler_that_is_not_there_is_bad_input(rig):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answers at {address}"):
            DaskPool(Job.of(rig), address)


@pytest.mark.parametrize("address", ["", "127.0.0.1", "http://127.0.0.1:1", "127.0.0.1:99999"])
def test_an_address_needs_a_host_and_a_port(rig, address):
    with pytest.raises(InputError, match="Write it as tcp://HOST:8786"):
        DaskPool(Job.of(rig), address)


def test_without_dask_the_extra_is_named(rig, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install '.\[cluster\]"):
        DaskPool(Job.of(rig), "tcp://127.0.0.1:1")


@slow
def test_a_large_file_goes_once_to_a_worker_with_several_threads(rig, cluster, write):
    write("models/leak.txt", "0" * 5 * 2**20 + ".25")
    [worker] = cluster.add_workers(1, "--nthreads", "2")
    cases, job = [{GAIN: gain} for gain in (1, 2, 3, 4)], Job.of(rig)
    for _ in range(2):
        with closing(DaskPool(job, cluster.address)) as pool:
            found = outcomes(pool, *cases)
        # Seven files, of which one takes two parcels.
        assert worker.log.read_text().count("function 'store'") == 8
    assert found == here(job, *cases)


@slow
def test_a_case_that_kills_every_worker_costs_only_itself(rig, tmp_path_factory, write):
    killer = """
        import law, psutil

        class Killer(law.Law):
            def setup(self):
                for parent in psutil.Process().parents():
                    if parent.pid in WORKERS:
                        parent.kill()
    """
    env = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    with Cluster(tmp_path_factory.mktemp("cluster"), Path.cwd(), env=env) as cluster:
        pids = [worker.pid for worker in cluster.add_workers(MOST_LOSSES + 1)]
        file = write("killer.py", killer.replace("WORKERS", str(pids)))
        with closing(DaskPool(job := Job.of(rig), cluster.address)) as pool:
            [failed] = outcomes(pool, {"components.law.controller": f"{file}:Killer"})
            assert outcomes(pool, {}) == here(job, {})
    assert (failed.status, "worker that took this case died" in failed.error) == ("failed", True)
