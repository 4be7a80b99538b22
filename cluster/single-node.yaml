# For the Slurm that single-node-slurm.sh starts: small jobs, and everything on loopback.
jobqueue:
  slurm:
    cores: 1
    memory: 2GiB
    walltime: "00:10:00"
    scheduler-options: { host: 127.0.0.1 }
    worker-extra-args: ["--host", "127.0.0.1"]
