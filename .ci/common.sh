# What the scripts in this folder share. They are for Debian 12, but for `native`.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

venv=.ci/venv
PLUGIN_TOOLS=(g++ dpf-source libgl-dev libx11-dev)
TEST_PACKAGES=(hypothesis mido mir_eval pytest pytest-xdist wavinfo)
# What can differ between systems: calling the core and the bridge, files and their names, codecs, and processes.
# The other tests judge sound, which the same code makes everywhere.
SYSTEM_TESTS=(tests/test_{contract,contract_safety,interface,pickles}.py tests/effects/test_bridge.py
  tests/effects/test_native.py::test_the_baseline_sounds_the_same_and_needs_no_numba
  tests/hosts/test_{batches,formats,metadata,nothing_lost,presets,refusals,render,sample_packs}.py)
# With CI set, a test whose program is missing fails instead of being skipped.
export CI=true CXXFLAGS=-Werror

apt_install() {
  [ "$(dpkg-query -W -f '${db:Status-Status}\n' "$@" 2>/dev/null | grep -cx installed)" = $# ] && return
  local as_root=(env DEBIAN_FRONTEND=noninteractive)
  [ "$(id -u)" = 0 ] || as_root=(sudo "${as_root[@]}")
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

pip_install() {
  "$(command -v python3 || command -v python)" -m venv "$venv"
  source "$venv"/*/activate # in bin, or on Windows in Scripts
  pip install --quiet --disable-pip-version-check --no-compile "$@"
}

# Installs the product beside all that builds it, so that no build has to install numba and zig again.
install_for_building() {
  local needs
  mapfile -t needs < <(python3 -c 'import tomllib
print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")')
  pip_install "${needs[@]}"
  pip install --quiet --disable-pip-version-check --no-compile --no-build-isolation ".[test]" "$@"
}

build_plugins() {
  python -c 'from transientfx.hosts.daw.building import built_plugins
with built_plugins(): pass'
}

# Runs a file of tests that pytest does not collect by itself, after installing the Debian packages that follow.
try_plugins() {
  apt_install "${PLUGIN_TOOLS[@]}" "${@:2}"
  pip_install ".[test]"
  python -m pytest -n0 -rP --show-capture=stdout "$1"
}

# Installs the wheel for Windows under wine, for `windows_python`. Downloads stay in $WINDOWS_FOLDER.
install_in_wine() {
  command -v micromamba >/dev/null || { echo "$0 needs micromamba, for Windows Python" >&2; exit 1; }
  apt_install wine wine64 g++-mingw-w64-x86-64-posix
  install_for_building
  folder=$(realpath -m "${WINDOWS_FOLDER:-.ci/wine}")
  [ -d "$folder/python" ] ||
    micromamba create -q -y -r "$folder/mamba" -p "$folder/python" --platform win-64 -c conda-forge python=3.11
  # Microsoft's own C library, which comes with this Python, has functions that NumPy needs and wine 8 lacks.
  export WINEDLLOVERRIDES="ucrtbase=n,b;mscoree,mshtml=" WINEDEBUG=-all
  export WINDOWS_FOLDER=$folder WINEPREFIX=$folder/prefix WINEPATH="Z:$folder/python;Z:$folder/python/Library/bin"
  wine winecfg -v win10
  # Extensions written in Rust need one function of a library that wine 8 lacks.
  x86_64-w64-mingw32-g++-posix -shared -x c - -o "$folder/python/bcryptprimitives.dll" <<'C'
unsigned char SystemFunction036(void *, unsigned long); /* RtlGenRandom */
__declspec(dllexport) int ProcessPrng(void *data, unsigned long long size) { return SystemFunction036(data, size); }
C
  rm -rf "$folder/wheel"
  build_wheel windows "$folder/wheel"
  # Not the [test] extra, since the wheel must work without numba. This pip reads markers as Linux does, so
  # what only Windows needs is named too.
  pip install --quiet --disable-pip-version-check --no-compile --only-binary :all: --upgrade \
    --platform win_amd64 --python-version 3.11 --target "$folder/site" "$folder"/wheel/*.whl \
    "${TEST_PACKAGES[@]}" colorama tzdata
  wineserver --wait
}

windows_python() {
  PYTHONPATH="Z:$folder/site" wine "$folder/python/python.exe" "$@" </dev/null 2>&1 | cat
}

# Writes the wheel for a system, as setup.py names them, into a folder.
build_wheel() {
  TRANSIENTFX_WHEEL=$1 pip wheel --quiet --disable-pip-version-check --no-build-isolation --no-deps \
    --wheel-dir "$2" .
}

# Adds the plugins' zip for a system to dist/. Further arguments go to the command.
build_zip() {
  local bundles
  bundles=$(mktemp -d)
  transientfx plugins build --output "$bundles" --target "$@" >/dev/null
  mv "$bundles"/*.zip dist
  rm -r "$bundles"
}
