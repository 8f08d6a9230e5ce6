#!/bin/bash
#SBATCH --array=0-39
#SBATCH --cpus-per-task=1
#SBATCH --time=1:00:00
lagrec study examples/scaling.toml --workers 1 \
  --shard "$SLURM_ARRAY_TASK_ID/40" --out "out/shards/$SLURM_ARRAY_TASK_ID"
