#!/bin/bash
#SBATCH --array=0-99
#SBATCH --cpus-per-task=8
#SBATCH --time=24:00:00
#SBATCH --signal=B:TERM@60
#SBATCH --requeue

# One seed, and a stream for each task. A requeued task continues from its checkpoint.
# Afterwards: virialkit merge b11-*.json --out b11.json
exec virialkit virial hard-disk --order 11 --samples "${SAMPLES:-1e13}" \
    --seed 1 --stream "$SLURM_ARRAY_TASK_ID" --out "b11-$SLURM_ARRAY_TASK_ID.json" --resume
