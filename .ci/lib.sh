# Sourced before every stage, in the repository's root.

# Tools that CI fetches or builds. Delete it for a cold run.
export CI_CACHE=${CI_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/cia408-ci}
mkdir -p "$CI_CACHE"

# Third-party reference files are not part of the repository. Tests that need them show as
# skipped or ignored when their variable is unset.
reference=$(realpath -m "${REFERENCE_DIR:-../shared}")
[ ! -d "$reference/eds" ] || export EDS_SAMPLES_DIR=$reference/eds
[ ! -d "$reference/esi-schema" ] || export ESI_SCHEMA_DIR=$reference/esi-schema
[ ! -f "$reference/facts/cia408-index.tsv" ] || export CIA408_INDEX_TSV=$reference/facts/cia408-index.tsv

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Refreshes Debian's package lists, at most once an hour.
apt_update() {
  [ -z "$(find "$CI_CACHE/apt-updated" -mmin -60 2>/dev/null)" ] || return 0
  as_root apt-get -qq update
  touch "$CI_CACHE/apt-updated"
}

# need_apt PACKAGE...: installs the Debian packages that are missing.
need_apt() (
  missing=()
  for package in "$@"; do
    [ "$(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || exit 0
  exec 9>"$CI_CACHE/apt.lock"
  flock 9
  apt_update
  as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends "${missing[@]}" >/dev/null
)

# need_rust COMPONENT...: adds clippy or rustfmt to a toolchain that lacks it.
need_rust() {
  local component
  for component in "$@"; do
    cargo "${component#rust}" --version >/dev/null 2>&1 || rustup component add "$component"
  done
}

# Puts a Python environment with interop/requirements.txt on the PATH.
need_python() {
  local venv=$CI_CACHE/venv
  (
    flock 9
    cmp -s interop/requirements.txt "$venv/requirements.txt" && exit
    python3 -c 'import ensurepip' 2>/dev/null || need_apt python3-venv
    python3 -m venv "$venv"
    "$venv/bin/pip" install -q --disable-pip-version-check -r interop/requirements.txt
    cp interop/requirements.txt "$venv/"
  ) 9>"$CI_CACHE/venv.lock"
  export PATH=$venv/bin:$PATH
}

# need_crate NAME VERSION: puts a command from a crate on the PATH. It is built once, and without
# optimisation, which would take longer than it ever saves here.
need_crate() {
  local root=$CI_CACHE/$1-$2
  (
    flock 9
    [ -x "$root/bin/$1" ] || nice cargo install --quiet --locked --root "$root" "$1@$2" \
      --config profile.release.opt-level=0 --config profile.release.lto=false \
      --config profile.release.codegen-units=16
  ) 9>"$CI_CACHE/$1.lock"
  export PATH=$root/bin:$PATH
}

need_semver_checks() {
  need_crate cargo-semver-checks 0.51.0
}

# must_fail WHAT WORDS COMMAND...: shows that a check finds a planted fault, and for the right reason.
must_fail() {
  local log
  if log=$("${@:3}" 2>&1); then
    echo "$1 was not noticed" >&2
    return 1
  elif [[ $log != *"$2"* ]]; then
    printf '%s\n%s was not reported as "%s"\n' "$log" "$1" "$2" >&2
    return 1
  fi
  echo "$1 was noticed"
}
