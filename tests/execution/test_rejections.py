"""Which refusals pass with time. The words are those of each system's own table of errors: Slurm's
slurm_errno.c, OpenPBS's pbs_messages.c, Torque's pbs_error_db.h, OpenLava's copy of LSF's, and the
programs of Grid Engine and HTCondor."""

import pytest

from study.execution.batch.commands import CommandFailed

FAILED = "sbatch: error: Batch job submission failed: "
POLICY = (
    f"{FAILED}Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
)


@pytest.mark.parametrize(
    "said",
    [
        f"{FAILED}Requested time limit is invalid (missing or exceeds some limit)",
        f"{FAILED}More processors requested than permitted",
        f"{FAILED}Node count specification invalid",
        f"sbatch: error: QOSMaxWallDurationPerJobLimit\n{POLICY}",
        f"sbatch: error: AssocMaxCpuPerJobLimit\n{POLICY}",
        f"sbatch: error: QOSMaxMemoryPerNode\n{POLICY}",
        f"sbatch: error: QOSMinGRES\n{POLICY}",
        f"sbatch: error: AssocGrpCPUMinutesLimit\n{POLICY}",
        f"sbatch: error: MaxCpuPerAccount\n{POLICY}",
        "RUNLIMIT: Cannot exceed queue's hard limit(s). Job not submitted.",
        "Too many processors requested. Job not submitted.",
        "Bad resource requirement syntax. Job not submitted.",
        "qsub: Job exceeds queue resource limits MSG=cannot locate feasible nodes",
        "qsub: Job violates queue and/or server resource limits",
        "qsub: Job rejected by all possible destinations",
        'Unable to run job: job rejected: no access to project "p" for user "me"',
        "ERROR: Submit requirement Small not met.",
    ],
)
def test_a_refusal_of_the_request_is_final(said):
    assert (CommandFailed(said).is_final, CommandFailed(said).is_busy) == (True, False)


@pytest.mark.parametrize(
    "said",
    [
        f"{FAILED}Socket timed out on send/recv operation",
        f"{FAILED}Slurm backup controller in standby mode",
        f"sbatch: error: QOSMaxSubmitJobPerUserLimit\n{POLICY}",
        f"sbatch: error: AssocGrpSubmitJobsLimit\n{POLICY}",
        f"sbatch: error: MaxSubmitJobsPerAccount\n{POLICY}",
        "Pending job threshold reached. Job not submitted.",
        "The destination queue has reached its job limit. Job not submitted.",
        "qsub: would exceed queue workq's per-user limit of jobs in 'Q' state",
        "qsub: Maximum number of jobs already in queue",
        "qsub: cannot connect to server head (errno=111)",
        "Unable to run job: job rejected: only 5 jobs are allowed per user (current job count: 5)",
        "ERROR: Number of submitted jobs would exceed MAX_JOBS_PER_OWNER",
        "ERROR: Can't find address of local schedd",
    ],
)
def test_a_full_or_absent_queue_is_busy(said):
    assert (CommandFailed(said).is_final, CommandFailed(said).is_busy) == (False, True)


@pytest.mark.parametrize("said", [POLICY, "Your walltime exceeds this site's limit"])
def test_the_word_limit_alone_earns_no_hours_of_patience(said):
    assert (CommandFailed(said).is_final, CommandFailed(said).is_busy) == (False, False)
