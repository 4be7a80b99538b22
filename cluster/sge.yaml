# Grid Engine. slurm.yaml explains the settings that all systems share.
jobqueue:
  sge:
    # These two only tell Dask what a job has. Grid Engine is asked by the two lines after them,
    # whose names differ between sites.
    cores: 8
    memory: 32GiB
    job-extra-directives: ["-pe smp 8"]
    resource-spec: h_vmem=4G    # for each core
    walltime: "04:00:00"
    # queue: all.q
    # project: my-project
    # job-script-prologue: ["module load python/3.12"]

study:
  driver:
    walltime: "24:00:00"
    job-extra-directives: []    # one core, so no parallel environment
