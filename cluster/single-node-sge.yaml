# For the Grid Engine that single-node-sge.sh starts: small jobs, and everything on loopback.
jobqueue:
  sge:
    cores: 1
    memory: 2GiB
    walltime: "00:10:00"
    scheduler-options: { host: 127.0.0.1 }
    worker-extra-args: ["--host", "127.0.0.1"]
