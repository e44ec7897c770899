#!/bin/bash
# One sweep in shards, and then its table. Activate parsolve's environment, then:
#     sbatch [--array=INDICES] array.sbatch JOB.toml DIR [more arguments of parsolve run]
# SBATCH_* variables in your environment override the lines below.
#SBATCH --job-name=parsolve
#SBATCH --array=0-7
#SBATCH --ntasks=4
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

job_file=${1:?give the job file} out=${2:?give the folder for the results}
launcher=(mpirun)  # or, for example, (srun --mpi=pmix)

# Intel MPI's mpirun is a script that dies of SIGUSR1. The mpiexec.hydra beside it passes it on.
path=$(realpath "$(command -v "${launcher[0]}")" 2>/dev/null)
if [[ $path == */mpirun && -x ${path%/*}/mpiexec.hydra && $(head -c2 "$path") == '#!' ]]; then
    launcher[0]=${path%/*}/mpiexec.hydra
fi
# After --export=NONE, srun would start the ranks without this script's environment.
export SLURM_EXPORT_ENV=ALL
# A job that is submitted from inside another inherits that job's memory limit in these variables.
if [[ $SLURM_MEM_PER_NODE$SLURM_MEM_PER_CPU ]]; then
    case $(scontrol show job "$SLURM_JOB_ID") in
    *" MinMemoryCPU="*) unset SLURM_MEM_PER_NODE ;;
    *" MinMemoryNode=0 "*) unset SLURM_MEM_PER_NODE SLURM_MEM_PER_CPU ;;
    *" MinMemoryNode="*) unset SLURM_MEM_PER_CPU ;;
    esac
fi

job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID max_requeues=10 grace=90 warned=
trap 'warned=yes' USR1
shard=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN))
if ((SLURM_ARRAY_TASK_MAX - SLURM_ARRAY_TASK_MIN >= SLURM_ARRAY_TASK_COUNT)); then
    # The indices have gaps, and SLURM does not tell a task its place among them. So each task
    # claims the first free shard by making a link to its index, and finds it again if requeued.
    claims=$out/slurm/shards-$SLURM_ARRAY_JOB_ID
    mkdir -p -- "$claims"
    for ((shard = 0; shard < SLURM_ARRAY_TASK_COUNT; shard++)); do
        ln -sT -- "$SLURM_ARRAY_TASK_ID" "$claims/$shard" 2>/dev/null
        [[ $(readlink -- "$claims/$shard") == "$SLURM_ARRAY_TASK_ID" ]] && break
    done
    if ((shard == SLURM_ARRAY_TASK_COUNT)); then
        echo "parsolve: error: cannot claim a shard in $claims" >&2
        exit 1
    fi
fi

# The first task queues the job that collects the table when all have ended. That job must run
# on this cluster, and must not be an array itself.
if ((SLURM_ARRAY_TASK_ID == SLURM_ARRAY_TASK_MIN && ${SLURM_RESTART_COUNT:-0} == 0)); then
    unset SBATCH_CLUSTERS SLURM_CLUSTERS SBATCH_ARRAY_INX SBATCH_WAIT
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
    # In case the launcher hangs, kill it before the time limit. Finished cases are safe.
    (sleep $grace && kill -KILL $sweep) &
    trap 'kill $! 2>/dev/null' EXIT
fi
wait $sweep
status=$?

# A status above 2 is a clean stop (75), or death by the signal before parsolve could catch it.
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
