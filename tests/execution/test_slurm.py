"""What only Slurm has, or is tried only there."""

import shlex
from pathlib import Path

import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook

import study
from study.store.lock import holder
from tests.execution.privacy import address_and_keys, assert_private
from tests.execution.sites import assert_equals_a_local_run, workers_here
from tests.execution.test_rejections import POLICY
from tests.helpers import (
    STUDY,
    cells_done,
    cli_json,
    line_sweep,
    star_sweep_file,
    wait_for,
)

pytestmark = [pytest.mark.batch, pytest.mark.timeout(700)]


def stall_the_first_worker(store):
    """Keep a short sweep unfinished until a walltime comes, without spending the processor."""
    wait_for(lambda: cells_done(store))
    (worker,) = workers_here()
    for process in [worker, *worker.children(recursive=True)]:
        process.suspend()
    assert study.status(store).state == "running"


def test_a_driver_hands_over_before_its_walltime(slurm, run, tmp_path):
    sweep = star_sweep_file(tmp_path / "s.toml", 600, N=20)
    profile = slurm.profile({"driver": {"walltime": "00:02:00"}}, death_timeout=200)
    # No second worker can take over from the stalled one, until there is a second driver.
    slurm.wrap("sbatch", '[[ $* == *worker-*-[2-9].sh ]] && set -- --hold "$@"; real "$@"')
    first = study.submit(sweep, cluster=profile, workers=1)
    stall_the_first_worker(first.store)
    assert slurm.final_status(first.store).state == "finished"
    assert "handed over to job" in Path(first.log).read_text()
    assert_equals_a_local_run(first.store, run)


def test_workers_retire_and_are_replaced(slurm, run, tmp_path):
    sweep = star_sweep_file(tmp_path / "s.toml", 600, N=20)
    # Only the first, or a busy machine would need one after another.
    brief = "s/--lifetime [0-9]*s --lifetime-stagger [0-9]*s/--lifetime 4s/"
    slurm.wrap("sbatch", f'[[ $* == *-1.sh ]] && sed -i "{brief}" "${{@: -1}}"; real "$@"')
    result = cli_json("run", sweep, "--cluster", slurm.profile(), "--workers", 1)
    assert (result["computed"], slurm.queue()) == (600, [])
    assert len(list(Path("s.zarr/.study/logs").glob("*.log"))) > 1
    assert_equals_a_local_run("s.zarr", run)


def test_a_driver_whose_workers_never_start_is_patient_quiet_and_has_no_successor(slurm):
    slurm.wrap("squeue", 'real "$@" | sed s/BeginTime/InvalidAccount/')
    driver = {"walltime": "00:01:00", "job-extra-directives": []}
    site = slurm.profile({"driver": driver}, job_extra_directives=[slurm.later])
    store = study.submit(line_sweep(), cluster=site).store
    wait_for(lambda: holder(store))
    before = len(slurm.calls("squeue"))
    wait_for(lambda: not slurm.queue())
    assert len(slurm.calls("squeue")) - before <= 6
    status = study.status(store)
    assert status.state == "interrupted"
    assert "no worker started in all its time: 1 job waiting in the queue (InvalidAc" in status.note


@pytest.mark.parametrize("command", ["run", "submit"])
@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"queue": "nowhere"}, "nvalid partition"),
        ({"memory": "9000GB"}, "Memory specification can not be satisfied"),
        ({"walltime": "9-00:00:00"}, "will never start it: Partition(TimeLimit|Config)"),
    ],
)
def test_a_rejected_job_gives_slurms_own_words(slurm, command, settings, said):
    with pytest.raises(study.RunError, match=said):
        getattr(study, command)(line_sweep(), cluster=slurm.profile(**settings))
    assert slurm.queue() == []


@pytest.mark.timeout(60)
@pytest.mark.parametrize("command", ["run", "submit"])
def test_a_limit_on_each_job_stops_the_run_at_the_first_refusal(slurm, command):
    """A QOS needs an accounting database, so a wrapper refuses the job."""
    slurm.wrap("sbatch", f'echo "sbatch: error: QOSMaxCpuPerJobLimit\n{POLICY}" >&2; exit 1')
    with pytest.raises(study.RunError, match="QOSMaxCpuPerJobLimit"):
        getattr(study, command)(line_sweep(), cluster=slurm.profile())
    assert len(slurm.calls("sbatch")) == 1


@pytest.mark.timeout(120)
def test_jobs_that_slurm_requeues_and_holds_are_not_awaited(slurm):
    reason = "user env retrieval failed requeued held"
    slurm.wrap("squeue", f'real "$@" | sed "s/BeginTime/{reason}/"')
    site = slurm.profile(job_extra_directives=[slurm.later])
    sent = study.submit(line_sweep(), "held.zarr", cluster=site)
    assert f"could not be started, and the queue keeps it ({reason})" in study.status(sent).note
    study.cancel(sent)
    with pytest.raises(study.RunError, match=f"could not be started: job .* {reason}"):
        study.run(line_sweep(), cluster=site, progress=False)
    assert slurm.queue() == []


def test_the_profile_beats_the_environment_which_fills_its_gaps(slurm, monkeypatch):
    rivals = {"TIMELIMIT": "1", "MEM_PER_CPU": "7", "ARRAY_INX": "1-3", "OUTPUT": "elsewhere"}
    for name, value in (rivals | {"PARTITION": "both", "ACCOUNT": "mine"}).items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    site = slurm.profile({"driver": {"queue": "debug", "job-extra-directives": []}})
    slurm.wrap("sbatch", '[[ $* == *worker* ]] && set -- --hold "$@"; real "$@"')
    sent = study.submit(line_sweep(), cluster=site, workers=1)
    (worker,) = wait_for(lambda: slurm.queue("dask-worker"))
    for job, partition in ((sent.job, "debug"), (worker, "both")):
        fields = set(slurm.call("scontrol", "show", "job", job).split())
        assert {"TimeLimit=00:10:00", "MinMemoryNode=2G", "Account=mine"} <= fields
        assert f"Partition={partition}" in fields
        assert not any("elsewhere" in field or "Array" in field for field in fields)
    with monkeypatch.context() as later:
        later.setenv("SLURM_CLUSTERS", "another")
        assert study.cancel(sent).state == "interrupted"
    assert slurm.queue() == []


def test_one_unfit_partition_of_several_is_no_obstacle(slurm):
    # Slurm gives this reason while the partition that would do is full.
    slurm.wrap("squeue", 'real "$@" | sed s/BeginTime/PartitionTimeLimit/')
    site = slurm.profile(queue="debug,short", job_extra_directives=[slurm.later])
    status = study.status(study.submit(line_sweep(), cluster=site))
    assert (status.state, "never" in status.note) == ("queued", False)


def test_jobs_on_another_cluster(slurm):
    """--clusters needs a database, so wrappers give the answers that the manual describes."""
    strip = 'for a; do shift; [[ $a == --clusters=far ]] && far=1 || set -- "$@" "$a"; done\n'
    slurm.wrap("sbatch", 'sed -i "/-M far/d" "${@: -1}"; echo "$(real "$@");far"')
    slurm.wrap("squeue", strip + '[[ $far ]] || exit 0; echo "CLUSTER: far"; real "$@"')
    slurm.wrap("scancel", strip + '[[ $far ]] && real "$@"')
    site = slurm.profile(job_extra_directives=["-M far"])
    assert slurm.final_status(study.submit(line_sweep(), cluster=site)).state == "finished"
    site = slurm.profile(job_extra_directives=["-M far", slurm.later])
    sent = study.submit(line_sweep(N=9), cluster=site)
    assert (study.status(sent).state, slurm.queue()) == ("queued", [sent.job])
    assert (study.cancel(sent).state, slurm.queue()) == ("interrupted", [])


def test_what_needs_the_second_node(slurm, run, tmp_path):
    """In one test, so that they do not preempt each other."""
    sweep = star_sweep_file(tmp_path / "s.toml", 600, N=20)
    for partition, successors in (("requeued", 0), ("cancelled", 1)):
        site = slurm.profile({"driver": {"queue": partition}})
        sent = study.submit(sweep, f"{partition}.zarr", cluster=site, workers=1)
        wait_for(lambda: cells_done(sent))  # noqa: B023
        slurm.call("sbatch", "-p", "urgent", "-c", "2", "--wrap", "true")
        assert slurm.final_status(sent).state == "finished"
        assert "PREEMPTION" in Path(sent.log).read_text()
        assert Path(sent.log).read_text().count("handed over") == successors

    # One allocation, with workers on both of its nodes.
    command = shlex.join([*STUDY, "run", str(sweep), "--out", "both.zarr"])
    slurm.call("sbatch", "-p", "both", "-N", "2", "--ntasks-per-node=1", "--wrap", command)
    wait_for(lambda: cells_done("both.zarr") and study.status("both.zarr").workers == 2)
    steps = workers_here()
    assert {step.environ()["SLURMD_NODENAME"] for step in steps} == {"main", "spare"}
    assert_private(steps[0], address_and_keys(steps[0])[1])
    assert slurm.final_status("both.zarr").state == "finished"
    assert_equals_a_local_run("both.zarr", run)


def test_a_function_from_a_notebook_runs_on_the_cluster(slurm):
    """The kernel has gone before any job starts its work."""
    cells = [
        "import numpy as np\nimport study\nGAIN = np.array([3.0])",
        "def square(a):\n    return a * a",
        "def model(a):\n    assert a < 3, 'too large'\n    return {'y': GAIN[0] * square(a)}",
        "sweep = {'task': {'t': {'function': model, 'a': [1, 2, 3]}}}\n"
        f"study.submit(sweep, 'out.zarr', cluster={slurm.profile()!r}, workers=1)",
    ]
    NotebookClient(new_notebook(cells=list(map(new_code_cell, cells))), timeout=300).execute()
    assert slurm.final_status("out.zarr").done == 2
    found = study.open("out.zarr", "t")
    assert found.y.values[:2].tolist() == [3, 12]
    assert (
        found.message.values[2] == "a notebook's cell, line 2, in model: AssertionError: too large"
    )
