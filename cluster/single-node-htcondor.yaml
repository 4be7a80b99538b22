# For the pool that single-node-htcondor.sh starts: small jobs, and everything on loopback.
jobqueue:
  htcondor:
    cores: 1
    memory: 2GiB
    disk: 10MB
    # A driver's job finds the pool and its commands through these.
    job-extra-directives: { getenv: "PATH, CONDOR_CONFIG" }
    scheduler-options: { host: 127.0.0.1 }
    worker-extra-args: ["--host", "127.0.0.1"]
