# HTCondor, in a pool whose nodes share a file system. slurm.yaml explains the common settings.
jobqueue:
  htcondor:
    cores: 4
    memory: 16GiB
    disk: 2GB
    # Lines for the submit file. HTCondor has no walltime of its own; sites add one, such as:
    # job-extra-directives: { "+MaxRuntime": 14400, accounting_group: my-project }
    # Workers are then told to retire before it.
    # worker-extra-args: ["--lifetime", "230m"]
    # Jobs are also listed and cancelled at the scheduler that this names.
    # submit-command-extra: ["-name", "schedd.example.org"]
    # interface: ib0
    # It passes no environment on, so load here whatever Python needs.
    # job-script-prologue: [". /etc/profile", "module load python/3.12"]

# Most pools let no job submit others. Then use `study run --cluster`, in tmux on the access point.
