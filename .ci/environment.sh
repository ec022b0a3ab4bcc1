# Sourced by the scripts beside it, at the top of the repository.

# Starts the command $2... under the name $1, and keeps what it prints.
aside() {
    "${@:2}" >"$scratch/$1.log" 2>&1 &
    printf -v "job_$1" %s $!
}

# Waits for the command named $1, shows what it printed, and returns its status.
await() {
    local job="job_$1" status=0
    wait "${!job}" || status=$?
    cat "$scratch/$1.log"
    return "$status"
}

# The outside solvers that PyPI lacks. Nothing else of conda-forge's goes on the PATH.
install_solver_programs() {
    timeout 120 micromamba create --yes --quiet --prefix "$scratch/conda" \
        --override-channels --channel conda-forge coincbc glpk scip || return
    mkdir "$scratch/programs"
    ln -s "$scratch"/conda/bin/{cbc,glpsol,scip} "$scratch/programs"
}

# Makes and activates a virtual environment of the Python $1, which is removed on exit. The other
# arguments say what to install.
fresh_environment() {
    scratch="$(mktemp -d)"
    trap 'wait; rm -rf "$scratch"' EXIT
    aside programs install_solver_programs
    "$1" -m venv "$scratch/venv"
    shift
    source "$scratch/venv/bin/activate"
    # uv is several times faster than pip, but does not read pip's configuration.
    { pip install --quiet uv && uv pip install --quiet "$@"; } || pip install --quiet "$@"
    if ! await programs; then
        echo "CBC, GLPK and SCIP's program were not installed. Their tests need them on the PATH."
    fi
    export PATH="$PATH:$scratch/programs"

    # uv compiles no bytecode. Unless Python may cache it, every process compiles every import.
    unset PYTHONDONTWRITEBYTECODE
    # The public instances are required here: their absence fails tests instead of skipping them.
    export ASAA_SMPS_DIR="${ASAA_SMPS_DIR:-$PWD/../shared/smps}"
    export ASAA_SMPS_HARD_DIR="${ASAA_SMPS_HARD_DIR:-$PWD/../shared/smps-hard}"
    export ASAA_PYPSA_DIR="${ASAA_PYPSA_DIR:-$PWD/../shared/pypsa}"
}
