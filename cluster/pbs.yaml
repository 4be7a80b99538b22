# PBS Professional or OpenPBS. slurm.yaml explains the settings that all systems share.
jobqueue:
  pbs:
    cores: 16
    memory: 64GiB
    walltime: "04:00:00"
    # queue: workq              # or workq@server
    # account: my-project
    # interface: ib0
    # Only if the default, select=1:ncpus=...:mem=..., does not suit; Torque needs this form:
    # resource-spec: nodes=1:ppn=16,mem=64gb
    # PBS passes no environment on, so load here whatever Python needs.
    # job-script-prologue: ["module load python/3.12"]

study:
  driver:
    walltime: "24:00:00"
    # resource-spec: nodes=1:ppn=1,mem=2gb    # if the workers have one, the driver needs its own
