BIN := .venv/bin

# Open MPI refuses root (as in a container) and more ranks than cores, unless told.
export OMPI_ALLOW_RUN_AS_ROOT := 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM := 1
export OMPI_MCA_rmaps_base_oversubscribe := 1
export PRTE_MCA_rmaps_default_mapping_policy := :oversubscribe

.PHONY: run setup test test-slurm test-cluster lint bench

run: setup
	mpirun -n 2 $(BIN)/python -m parsolve run jobs/example1.toml

setup:
	@./setup.sh

# The tests of one file share their runs, so each file stays with one of the two workers.
test: setup
	$(BIN)/python -m pytest -n 2 --dist loadfile

# The SLURM that this starts has no authentication: it is for a machine that nobody else uses.
test-slurm: setup
	@./setup.sh --slurm
	PARSOLVE_TEST_SLURM=1 $(BIN)/python -m pytest -m slurm tests/slurm

# Two hosts in network namespaces, which reach only each other. Making them takes root.
test-cluster: setup
	@./setup.sh --cluster
	PARSOLVE_TEST_CLUSTER=1 $(BIN)/python -m pytest -m cluster tests/cluster

lint: setup
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy

bench: setup
	$(BIN)/python -m benchmarks
