#!/usr/bin/env bash
# Runs Windows' Python under Wine, with the given arguments, on a wheel of this checkout. It is for Debian on x86-64.
set -euo pipefail
cd "$(dirname "$0")/../.."

uv=${UV:-uv}
home=$PWD/.windows
wine=/usr/lib/wine/wine64

if ! [ -x $wine ] || ! hash ip micromamba x86_64-w64-mingw32-ld; then
  echo "Install micromamba, and Debian's wine, wine64, binutils-mingw-w64-x86-64 and iproute2." >&2
  exit 2
fi

# Wine sees only loopback, and whatever it leaves running ends with it. It cannot use a terminal's own streams.
under_wine() {
  unshare --map-current-user --keep-caps --net --pid --kill-child --mount-proc \
    sh -c 'ip link set lo up; "$@"; status=$?; /usr/lib/wine/wineserver -k; /usr/lib/wine/wineserver -w; exit $status' \
    sh $wine "$@" </dev/null 2>&1 | cat
}

install_python() {
  micromamba create --quiet --yes --prefix "$home/python" --platform win-64 --channel conda-forge python=3.11
  rm -rf "$home/python/lib" # it clashes with Lib
  under_wine wineboot --init
  under_wine winecfg -v win10
  # pydantic and calamine need a DLL that Wine 8 lacks. This one forwards its only function.
  printf 'LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$home/random.def"
  x86_64-w64-mingw32-as -o "$home/empty.o" /dev/null
  x86_64-w64-mingw32-ld --shared -e 0 -o "$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll" \
    "$home/empty.o" "$home/random.def"
  touch "$home/ready"
}

install_wheel() {
  rm -rf "$home/dist"
  "$uv" build --quiet --out-dir "$home/dist"
  # Without bytecode, Prefect's server takes minutes to start.
  "$uv" pip install --quiet --python-platform windows --python-version 3.11 --only-binary :all: --compile-bytecode \
    --target "$home/python/Lib/site-packages" --reinstall-package pumpflow --group test "$home"/dist/*.whl
}

unset CI PYTHONDONTWRITEBYTECODE PYTHONPYCACHEPREFIX PYTHONPATH NUMBA_CACHE_DIR
export WINEPREFIX=$home/prefix WINEDEBUG=-all PREFECT_HOME='C:\prefect'
export WINEDLLOVERRIDES='mscoree,mshtml,winedbg.exe=;ucrtbase=n,b'
python_folder="Z:${home//\//\\}\\python"
export WINEPATH="$python_folder;$python_folder\\Library\\bin"

[ -e "$home/ready" ] || install_python
install_wheel
under_wine "$home/python/python.exe" "$@"
