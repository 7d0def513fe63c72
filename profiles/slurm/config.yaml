# Slurm. Each rule asks for memory and time by its model and its number of steps, and for twice as much at each retry.
# docs/cluster.md says what a site must add.
executor: slurm
jobs: 100 # in the queue at once
cores: 1 # of each job, so a shard's stages run one after another
retries: 2
slurm-requeue: true # Slurm alone restarts the job of a lost node. If Snakemake did too, two copies would run.
keep-going: true
latency-wait: 60 # seconds for a file from another node to appear
