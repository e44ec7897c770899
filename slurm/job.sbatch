#!/bin/bash
# One sweep on several nodes. Activate parsolve's environment, then:
#     sbatch job.sbatch JOB.toml DIR [more arguments of parsolve run]
# SBATCH_* variables in your environment override the lines below.
#SBATCH --job-name=parsolve
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --time=04:00:00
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

job=$SLURM_JOB_ID max_requeues=10 grace=90 warned=
trap 'warned=yes' USR1
"${launcher[@]}" parsolve run "$job_file" --out "$out" "${@:3}" &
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
