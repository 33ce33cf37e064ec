#!/bin/bash
# One large solve. The arguments go to `h2se solve`:
#
#     sbatch examples/solve.sbatch wing.msh --output density.npy
#
#SBATCH --job-name=h2se-solve
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=32
#SBATCH --mem=0
#SBATCH --time=1:00:00
set -eu

# Load the modules of the build here. Some versions of srun do not inherit --cpus-per-task.
srun --mpi=pmix --cpus-per-task="$SLURM_CPUS_PER_TASK" --kill-on-bad-exit \
    "${H2SE:-h2se}" solve "$@" --json >"solve-$SLURM_JOB_ID.json"
