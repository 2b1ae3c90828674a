# Sourced by the other tools. Each need_* function installs what is missing on Debian, and on any
# other system says what to install and stops. What the tools build stays in target/.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
library=$root/target/library
export COVCHOL_TARGET_DIR=${COVCHOL_TARGET_DIR:-$root/target/cargo}
export CARGO_TARGET_DIR=$COVCHOL_TARGET_DIR
export R_LIBS=$library${R_LIBS:+:$R_LIBS}
[[ $(locale charmap 2>/dev/null) == UTF-8 ]] || export LC_ALL=C.UTF-8
mkdir -p "$library"

step() { printf '\n== %s (%s s)\n' "$1" "$SECONDS"; }

fail() {
  printf '%s\n' "$@" >&2
  exit 1
}

has() { command -v "$1" >/dev/null; }

on_debian() { grep -qsx 'ID=debian' /etc/os-release; }

as_root() {
  if [[ $(id -u) == 0 ]]; then
    "$@"
  elif has sudo; then
    sudo "$@"
  else
    fail "This needs root, and there is no sudo. Run this as root, then try again:" "  $*"
  fi
}

# Fetches Debian's package lists, once. Elsewhere, stops with the advice in $1.
need_apt() {
  on_debian || fail "Missing: $1" "Install that, then run this command again."
  [[ -n ${apt_is_fresh:-} ]] || as_root apt-get update -qq
  apt_is_fresh=yes
}

apt_install() {
  step "Installing $*"
  as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "$@" >"$root/target/apt.log" ||
    fail "apt-get failed. Its output is in target/apt.log."
}

# need_command COMMAND DEBIAN_PACKAGE
need_command() {
  has "$1" && return
  need_apt "the program $1."
  apt_install "$2"
}

need_r() {
  if ! has Rscript || ! has make || ! has cc; then
    need_apt "R 4.2 or later (https://www.r-project.org), with a C compiler and make."
    apt_install r-base-dev libopenblas0-pthread
  fi
  Rscript -e 'quit(status = getRversion() < "4.2")' || fail "covchol needs R 4.2 or later."
}

# The packages in the given fields of DESCRIPTION.
declared_packages() {
  Rscript -e 'fields <- read.dcf(commandArgs(TRUE)[1], commandArgs(TRUE)[-1])' \
    -e 'cat(sub("[(].*", "", unlist(strsplit(fields, ","))))' "$root/DESCRIPTION" "$@"
}

need_r_packages() {
  local missing
  missing=$(Rscript -e 'cat(setdiff(commandArgs(TRUE), .packages(all.available = TRUE)))' "$@")
  [[ -n $missing ]] || return 0
  need_apt "R packages. In R: install.packages(c(\"${missing// /\", \"}\"))"
  apt_install $(printf 'r-cran-%s\n' $missing | tr '[:upper:]' '[:lower:]')
}

minimum_rust=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$root/src/rust/Cargo.toml")

# Whether the version at the start of standard input, such as 1.85.0+dfsg, is new enough.
rust_is_new() {
  local minor
  minor=$(sed -n 's/^1\.\([0-9]*\).*/\1/p')
  ((${minor:-0} >= ${minimum_rust#1.}))
}

# Puts a toolchain that is new enough on the PATH, if the machine has one.
find_rust() {
  local path
  for path in "$PATH" "$HOME/.cargo/bin:$PATH" "/usr/bin:$PATH"; do
    if (PATH=$path && has cargo && rustc --version | cut -d ' ' -f 2 | rust_is_new) 2>/dev/null; then
      export PATH=$path
      return 0
    fi
  done
  return 1
}

# Debian 12's own Rust is too old, and its newer one has package names with "web" in them.
debian_rust_is_new() {
  LC_ALL=C apt-cache policy rustc | sed -n 's/ *Candidate: //p' | rust_is_new
}

need_rust() {
  find_rust && return
  need_apt "Rust $minimum_rust or later (https://www.rust-lang.org/tools/install)."
  if debian_rust_is_new; then
    apt_install ca-certificates cargo rustc
  else
    apt_install ca-certificates cargo-web rustc-web
  fi
  find_rust || fail "Debian's Rust is older than $minimum_rust. Install a newer one with rustup."
}

need_rust_linters() {
  cargo clippy --version &>/dev/null && cargo fmt --version &>/dev/null && return
  local advice="clippy and rustfmt (rustup component add clippy rustfmt)."
  [[ $(command -v cargo) == /usr/bin/cargo ]] || fail "Missing: $advice"
  need_apt "$advice"
  if debian_rust_is_new; then
    apt_install rust-clippy rustfmt
  else
    apt_install rust-web-clippy rustfmt-web
  fi
}

need_release_tools() {
  need_command git git
  need_command xz xz-utils
  need_command pandoc pandoc
  need_command qpdf qpdf
  need_command checkbashisms devscripts
}

# set_up FIELDS [PACKAGE...]: R, Rust, the packages in those fields of DESCRIPTION, and any others.
set_up() {
  need_r
  need_rust
  need_r_packages $(declared_packages $1) "${@:2}"
}

# With COVCHOL_INSTALLED set, several tools can share one build at the same time.
install_covchol() {
  [[ -z ${COVCHOL_INSTALLED:-} ]] || return 0
  step "Building covchol into target/library"
  R CMD INSTALL --preclean --clean --library="$library" "$root" 2>&1 | tee "$root/target/install.log"
}

# copy_sources DIR: the files that git tracks, as they now are.
copy_sources() {
  mkdir -p "$1"
  if git -C "$root" ls-files --error-unmatch DESCRIPTION &>/dev/null; then
    git -C "$root" ls-files -z | tar -C "$root" --null -T - -cf -
  else
    # An exported tree has no list of its files.
    tar -C "$root" --exclude=./target --exclude=./.git -cf - .
  fi | tar -C "$1" -xf -
}
