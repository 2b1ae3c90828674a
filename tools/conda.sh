# Sourced by the tools that need another R or Rust than the machine's. These come from conda-forge,
# and stay in target/conda between runs.
source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"

conda_root=${COVCHOL_CONDA_DIR:-$root/target/conda}

# need_environment NAME SPEC...: makes $conda_root/NAME, unless it was made from the same specs.
need_environment() {
  local prefix=$conda_root/$1 specs=${*:2}
  [[ $(cat "$prefix/.specs" 2>/dev/null) == "$specs" ]] && return
  has micromamba || fail "Missing: micromamba (https://mamba.readthedocs.io)."
  step "Installing $specs"
  local action=create
  [[ -d $prefix/conda-meta ]] && action=install
  micromamba "$action" --yes --quiet --prefix "$prefix" --override-channels -c conda-forge "${@:2}"
  echo "$specs" >"$prefix/.specs"
}
