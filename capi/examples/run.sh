#!/usr/bin/env bash
# Installs libupsec into a scratch folder, then builds and runs the C and C++ examples and the C
# tests against it, as its users would.
#
# Needs: make, pkg-config, gcc, g++, valgrind, libdpdk-dev. Outside CI, what needs one of the last
# two is skipped if that is missing. PROFILE=release uses the release build. With the `capi` folder
# of a release as its argument, it takes that release's programs instead.
set -euo pipefail
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
make -s PROFILE="${PROFILE:-debug}"
make -s PROFILE="${PROFILE:-debug}" PREFIX="$scratch" install
export PKG_CONFIG_PATH="$scratch/lib/pkgconfig${PKG_CONFIG_PATH:+:$PKG_CONFIG_PATH}"
export LD_LIBRARY_PATH="$scratch/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"

cd "${1:-.}"
read -ra shared < <(pkg-config --cflags --libs upsec)
read -ra static < <(pkg-config --cflags --libs --static upsec | sed 's/-lupsec/-l:libupsec.a/')
# A release's tests include a header from its examples.
c=("${CC:-cc}" -g -Wall -Wextra -Werror ${1:+-Iexamples})
cxx=("${CXX:-c++}" -g -Wall -Wextra -Werror -pedantic)
passed=0 skipped=0

run() {
    echo "== ${*//$scratch\//}"
    "$@"
    passed=$((passed + 1))
}

# Whether the command after the package's name succeeds. In CI it must.
have() {
    "${@:2}" >/dev/null 2>&1 && return
    echo "== $1 is not installed" >&2
    [[ -z ${CI:-} ]] || exit 1
    skipped=$((skipped + 1))
    return 1
}

# Builds an example as its reader would: alone in a folder, by the command in its first comment.
build_alone() (
    command=$(sed -nE 's,^//     ((cc|c\+\+) .*),\1,p' "$1")
    folder=$(mktemp -d -p "$scratch")
    cp "$1" "$folder"
    cd "$folder"
    bash -c "${command:?$1 does not say how it is built}"
)

if [[ -z ${1:-} ]]; then
    for example in examples/*.c examples/*.cpp; do
        if [[ $example != */dpdk.c ]] || have libdpdk-dev pkg-config --exists libdpdk; then
            run build_alone "$example"
        fi
    done
fi

"${c[@]}" -std=c99 -pedantic examples/algorithms.c -o "$scratch/algorithms" "${shared[@]}"
run "$scratch/algorithms"
run "$scratch/algorithms" portable

"${c[@]}" -std=c99 -pedantic examples/gnb.c -o "$scratch/gnb" -Wl,--gc-sections "${static[@]}"
run env -u LD_LIBRARY_PATH "$scratch/gnb"

"${cxx[@]}" -std=c++11 examples/bearer.cpp -o "$scratch/bearer" "${shared[@]}"
run "$scratch/bearer"

# With their own header, a release's tests are a binary that was built before this library.
"${c[@]}" -std=c11 -pthread ${1:+-Iinclude} tests/*.c -o "$scratch/tests" "${shared[@]}"
run "$scratch/tests"
if [[ -z ${1:-} ]]; then
    "${c[@]}" -std=c11 -pthread tests/stack/main.c -o "$scratch/stack" "${shared[@]}"
    run "$scratch/stack"
    run "$scratch/stack" portable
fi
if have valgrind valgrind --version; then
    for program in gnb tests; do
        run valgrind -q --error-exitcode=1 --leak-check=full --suppressions=valgrind.supp \
            "$scratch/$program"
    done
fi

if have libdpdk-dev pkg-config --exists libdpdk; then
    read -ra dpdk < <(pkg-config --cflags --libs libdpdk)
    "${c[@]}" -O2 examples/dpdk.c -o "$scratch/mbufs" "${shared[@]}" "${dpdk[@]}"
    RUNTIME_DIRECTORY=$scratch run "$scratch/mbufs" --no-huge --no-pci --no-shconf --no-telemetry \
        --log-level error --vdev net_null0,size=1400
fi

echo "capi: $passed passed, 0 failed, $skipped skipped"
