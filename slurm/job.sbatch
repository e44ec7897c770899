#!/bin/bash
# One sweep on several nodes. Activate parsolve's environment, then:
#     sbatch job.sbatch JOB.toml DIR [more arguments of parsolve run]
#SBATCH --job-name=parsolve
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

job_file=${1:?give the job file} out=${2:?give the folder for the results}
launcher=(mpirun)  # or, for example, (srun --mpi=pmix)

job=$SLURM_JOB_ID max_requeues=10 grace=90 warned=
trap 'warned=yes' USR1
"${launcher[@]}" parsolve run "$job_file" --out "$out" "${@:3}" &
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
