#!/usr/bin/env bash
# Makes .venv, with parsolve and its tests' tools in it. docs/install.md tells more.
#
#   ./setup.sh           the solver; PYTHON picks the Python, PETSC_FROM=found|apt|pypi the PETSc
#   ./setup.sh --latex   a small LaTeX, with which the tests compile the tables
#   ./setup.sh --viewer  .venv-viewer, which reads results and needs neither MPI nor PETSc
#   ./setup.sh --slurm   the SLURM daemons that `make test-slurm` starts
#   ./setup.sh --cluster those, and the tools with which `make test-cluster` makes two hosts
set -euo pipefail
cd "$(dirname "$0")"

python=${PYTHON:-python3}
system_python=/usr/bin/python3 # the only one that can load the distribution's packages
export PIP_DISABLE_PIP_VERSION_CHECK=1

# Without python3-petsc4py and libpetsc-real-dev, petsc4py is not found unless PETSC_DIR is set.
solver_packages=(python3-petsc4py python3-petsc4py-real libpetsc-real-dev python3-mpi4py
    python3-scipy python3-h5py python3-venv openmpi-bin libopenblas0-pthread)
build_packages=(build-essential gfortran libopenmpi-dev openmpi-bin libopenblas-dev python3-dev
    python3-venv)
if [[ $(uname -m) == x86_64 ]]; then # Gmsh's wheel links these, even with no screen
    gmsh_packages=(libglu1-mesa libgl1 libgomp1 libxcursor1 libxft2 libxinerama1 libxrender1)
else # there is no wheel
    gmsh_packages=(python3-gmsh)
fi

say() { echo "setup: $*" >&2; }
fail() { say "$*" && exit 1; }
has() { command -v "$1" >/dev/null; }
runs() { "$1" -c "$2" >/dev/null 2>&1; }
is_recent() { runs "$1" 'import sys; sys.exit(sys.version_info < (3, 11))'; }
need_recent() { is_recent "$1" || fail "$1 is not Python 3.11 or later; name one in PYTHON"; }
has_petsc() { is_recent "$1" && runs "$1" 'import mpi4py, petsc4py.lib as p; p.ImportPETSc()'; }
may_install() { has apt-get && { ((EUID == 0)) || has sudo; }; }

apt_install() { # how long it takes, then the packages
    local time=$1 missing=() package root=(env DEBIAN_FRONTEND=noninteractive)
    shift
    for package; do
        [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    may_install || fail "cannot install ${missing[*]}: that takes apt-get, and root or sudo"
    ((EUID == 0)) || root=(sudo "${root[@]}")
    say "installing with apt-get, in $time: ${missing[*]}"
    "${root[@]}" apt-get update -qq || say "going on with the package lists as they are"
    "${root[@]}" apt-get install -qq -y --no-install-recommends "${missing[@]}" >/dev/null
}

# pip cannot leave a dependency out, so it is given the others by name. That also keeps it from
# building a PETSc of its own beside one that has no metadata.
requirements() { # the Python, then the names to leave out
    "$1" - "${@:2}" <<'PYTHON'
import re, sys, tomllib
with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
extra = [] if "[test]" in sys.argv else project["optional-dependencies"]["test"]
for line in project["dependencies"] + extra:
    if re.match(r"[\w.-]+", line)[0] not in sys.argv:
        print(line)
PYTHON
}

pip_install() { # the environment, then the names to leave out
    requirements "$1/bin/python" "${@:2}" >"$1/requirements.txt"
    # Compiled packages that are there already break under another NumPy.
    "$1/bin/python" -c 'import numpy; print("numpy==" + numpy.__version__)' \
        >>"$1/requirements.txt" 2>/dev/null || true
    "$1/bin/python" -m pip install --quiet --requirement "$1/requirements.txt"
    "$1/bin/python" -m pip install --quiet --no-deps --editable .
    # pip compiles no editable package, and nodes may be unable to: every start would pay for it.
    "$1/bin/python" -m compileall -q parsolve
}

inherit_from() { # a Python whose packages .venv is to see
    "$1" -m venv --clear --system-site-packages .venv
    # If that Python is in a venv itself, the option above reaches only the Python beneath it.
    "$1" - "$(.venv/bin/python -c 'import site; print(site.getsitepackages()[0])')" <<'PYTHON'
import pathlib, site, sys
if sys.prefix != sys.base_prefix:
    line = f"import site; site.addsitedir({site.getsitepackages()[0]!r})\n"
    pathlib.Path(sys.argv[1], "inherited.pth").write_text(line)
PYTHON
}

petsc_source() {
    if [[ -z ${PYTHON:-} ]] && has_petsc .venv/bin/python; then
        echo venv
    elif has_petsc "$python" && runs "$python" 'import ensurepip'; then
        echo found
    elif is_recent $system_python && { may_install || has_petsc $system_python; }; then
        echo apt
    elif [[ ! -e $system_python ]] && may_install; then # a bare system: the packages bring it
        echo apt
    else
        echo pypi
    fi
}

solver() {
    local stamp=.venv/set-up-for wanted source present=(petsc4py mpi4py)
    wanted="$PWD $(cat pyproject.toml setup.sh | cksum)"
    [[ -x .venv/bin/python && -f $stamp && $(<$stamp) == "$wanted" ]] && return

    source=${PETSC_FROM:-$(petsc_source)}
    case $source in
    venv) say "updating .venv from PyPI, in under a minute" ;;
    found)
        has_petsc "$python" || fail "$python is older than 3.11, or lacks petsc4py or mpi4py"
        say "using the PETSc of $(command -v "$python"); the rest comes from PyPI, in a minute"
        inherit_from "$python"
        ;;
    apt)
        say "using the distribution's PETSc and Open MPI; the rest comes from PyPI, in a minute"
        ! may_install || solver_packages+=("${gmsh_packages[@]}")
        apt_install "a minute or two" "${solver_packages[@]}"
        has_petsc $system_python || fail "the distribution's petsc4py does not load, or its" \
            "Python is older than 3.11; unset PETSC_DIR and PETSC_ARCH, or try PETSC_FROM=pypi"
        inherit_from $system_python
        ;;
    pypi)
        need_recent "$python"
        say "building PETSc and petsc4py from PyPI, in about 15 minutes"
        ! may_install || apt_install "a minute or two" "${build_packages[@]}"
        has mpicc || fail "that takes MPI's mpicc, a Fortran compiler and BLAS; see docs/install.md"
        "$python" -m venv --clear .venv
        present=()
        ;;
    *) fail "PETSC_FROM is found, apt or pypi, not $source" ;;
    esac
    # pip does not recognise Debian's h5py, whose metadata has another name.
    ! runs .venv/bin/python 'import h5py; assert h5py.version.version_tuple >= (3, 7)' ||
        present+=(h5py)
    pip_install .venv ${present[@]+"${present[@]}"}

    if ! runs .venv/bin/python 'import gmsh' && may_install; then
        # Where PETSc was provided, the user may well have no right to sudo.
        if ((EUID == 0)) || [[ $source == pypi ]] || sudo -n true 2>/dev/null; then
            apt_install "under a minute" "${gmsh_packages[@]}"
        fi
    fi
    runs .venv/bin/python 'import gmsh' ||
        say "Gmsh does not load, so only jobs with a mesh file run; see .venv/bin/parsolve doctor"
    echo "$wanted" >$stamp
    say "done; \`. .venv/bin/activate\` puts parsolve on PATH"
}

viewer() {
    need_recent "$python"
    say "installing what reads results from PyPI, in under a minute"
    "$python" -m venv .venv-viewer
    pip_install .venv-viewer petsc4py mpi4py gmsh "[test]"
    say "done; \`. .venv-viewer/bin/activate\` puts parsolve on PATH"
}

slurm() {
    PATH=$PATH:/usr/sbin
    has slurmctld && has slurmd && has sbatch && return
    apt_install "under a minute" slurmctld slurmd slurm-client
}

cluster() {
    slurm
    has ip && has bindfs && has nsenter && has mount && return
    apt_install "under a minute" iproute2 bindfs util-linux mount
}

case ${1:-} in
"") solver ;;
--latex) has pdflatex || apt_install "a minute" texlive-latex-base texlive-latex-recommended ;;
--viewer) viewer ;;
--slurm) slurm ;;
--cluster) cluster ;;
*) fail "usage: ./setup.sh [--latex | --viewer | --slurm | --cluster]" ;;
esac
