# IBM Spectrum LSF. slurm.yaml explains the settings that all systems share.
jobqueue:
  lsf:
    cores: 16
    memory: 64GiB
    walltime: "04:00"           # hours and minutes; a third part is seconds
    lsf-units: mb               # LSF_UNIT_FOR_LIMITS in your site's lsf.conf
    use-stdin: true             # bsub < script
    # queue: normal
    # project: my-project
    # interface: ib0
    # job-script-prologue: ["module load python/3.12"]

study:
  driver:
    walltime: "24:00"
