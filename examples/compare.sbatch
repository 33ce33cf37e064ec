#!/bin/bash
# An array of comparisons, one for each size. The arguments go to `h2se compare`:
#
#     sbatch examples/compare.sbatch --methods direct,mumps,svd-se,multilevel
#
#SBATCH --job-name=h2se-compare
#SBATCH --array=0-5
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --mem=32G
#SBATCH --time=2:00:00
set -eu

sizes=(44 83 118 172 222 316)
size=${sizes[$SLURM_ARRAY_TASK_ID]}
# Load the modules of the build here.
"${H2SE:-h2se}" compare "plate:$size" --timeout 600 "$@" \
    --csv "compare-$SLURM_ARRAY_JOB_ID-$size.csv"
