#!/bin/bash
# One sweep in shards, and then its table. Activate parsolve's environment, then:
#     sbatch [--array=0-N] array.sbatch JOB.toml DIR [more arguments of parsolve run]
#SBATCH --job-name=parsolve
#SBATCH --array=0-7
#SBATCH --ntasks=4
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

job_file=${1:?give the job file} out=${2:?give the folder for the results}
launcher=(mpirun)  # or, for example, (srun --mpi=pmix)

job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID max_requeues=10 grace=90 warned=
trap 'warned=yes' USR1
shard=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN))

# The first task queues the job that collects the table when all have ended.
if ((shard == 0 && ${SLURM_RESTART_COUNT:-0} == 0)); then
    RESULTS=$out sbatch --job-name=parsolve-table --ntasks=1 --time=10 --export=ALL \
        --partition="$SLURM_JOB_PARTITION" ${SLURM_JOB_ACCOUNT:+"--account=$SLURM_JOB_ACCOUNT"} \
        --dependency="afterany:$SLURM_ARRAY_JOB_ID" --wrap 'parsolve table "$RESULTS"'
fi

"${launcher[@]}" parsolve run "$job_file" --out "$out" \
    --shard "$shard/$SLURM_ARRAY_TASK_COUNT" "${@:3}" &
sweep=$!
[[ $warned ]] || wait $sweep  # a signal ends the wait
if [[ $warned ]]; then
    trap '' USR1
    kill -USR1 $sweep
    # A case that reaches no safe point in time is given up; nothing finished is lost.
    (sleep $grace && kill -KILL $sweep) &
    trap 'kill $! 2>/dev/null' EXIT
fi
wait $sweep
status=$?

# Above 2 is 75, a clean stop, or death by a signal that came before parsolve could catch it.
if [[ $warned ]] && ((status > 2)); then
    status=75
    if ((${SLURM_RESTART_COUNT:-0} < max_requeues)); then
        echo "parsolve: time is up; requeueing" >&2
        scontrol requeue "$job"
    else
        echo "parsolve: time is up, and no requeue is left; submit again to go on" >&2
    fi
fi
exit $status
