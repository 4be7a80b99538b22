# Slurm. Copy this file, fill in your site's names, and pass it as --cluster.
# Everything under jobqueue is dask-jobqueue's own; what is left out comes from your Dask settings.
jobqueue:
  slurm:
    cores: 16                   # of one job; each core becomes a worker
    memory: 64GiB               # of one job; `study run --dry-run` gives a cell's need
    walltime: "04:00:00"        # workers retire shortly before it, and are replaced
    # queue: compute            # the partition
    # account: my-project
    # interface: ib0            # the network between nodes
    # job-extra-directives: ["--qos=normal"]
    # job-script-prologue: ["module load python/3.12"]

# The driver of `study submit` is a job like those, but with one core and 2 GiB.
study:
  successors: 20                # how often it may hand over to a new job at its walltime
  driver:
    walltime: "24:00:00"
