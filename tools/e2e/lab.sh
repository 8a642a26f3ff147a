# Three network namespaces in a row, for the scripts of this folder. Source it; it needs root.
#
#     core ── n3 ── node ── f1u ── ue
#
# No namespace has a route out. On exit all that was made or started here is removed.

set -euo pipefail

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
lab=upsec-$$
work=$(mktemp -d)
passed=0
export PYTHONPATH=$here${PYTHONPATH:+:$PYTHONPATH} PYTHONDONTWRITEBYTECODE=1
declare -A pids=()

fail() {
    echo "FAILED: $*" >&2
    tail -n 5 "$work"/*.log >&2 || true
    exit 1
}

clean_up() {
    for pid in "${pids[@]}"; do kill -KILL "$pid" || true; done 2>/dev/null
    wait 2>/dev/null
    for place in core node ue; do ip netns delete "$lab-$place" 2>/dev/null || true; done
    rm -rf "$work"
}
trap clean_up EXIT
trap 'exit 130' INT TERM

# find_upsec [CARGO OPTIONS]: sets UPSEC to the binary, and builds one unless it is set already.
find_upsec() {
    [[ $EUID == 0 ]] || { echo "$0 needs root, to make network namespaces" >&2; exit 1; }
    UPSEC=${UPSEC:-$(cargo build --manifest-path "$here/../Cargo.toml" --features xdp "$@" \
        --message-format json-render-diagnostics | jq -r '.executable // empty')}
    UPSEC=$(realpath "$UPSEC")
}

# inside PLACE COMMAND...
inside() { ip netns exec "$lab-$1" "${@:2}"; }

# make_lab 4|6 QUEUES: also sets the addresses upf, n3, f1u and du.
make_lab() {
    local place prefix
    if [[ $1 == 4 ]]; then
        upf=192.0.2.2 n3=192.0.2.1 f1u=198.51.100.1 du=198.51.100.2 prefix=24
    else
        upf=2001:db8:3::2 n3=2001:db8:3::1 f1u=2001:db8:f1::1 du=2001:db8:f1::2 prefix=64
    fi
    for place in core node ue; do
        ip netns add "$lab-$place"
        inside $place sh -c 'echo 0 > /proc/sys/net/ipv6/conf/default/accept_dad'
        inside $place ip link set lo up
    done
    local queues=(numrxqueues "$2" numtxqueues "$2")
    inside node ip link add n3 "${queues[@]}" type veth peer n3 "${queues[@]}" netns "$lab-core"
    inside node ip link add f1u "${queues[@]}" type veth peer f1u "${queues[@]}" netns "$lab-ue"
    while read -r place device address; do
        inside "$place" ip address add "$address/$prefix" dev "$device"
        inside "$place" ip link set "$device" up
    done <<< "core n3 $upf
              node n3 $n3
              node f1u $f1u
              ue f1u $du"
}

# configure udp|xdp [LINE...]: writes the one file of all three programs, with more lines for [live].
configure() {
    {
        printf '%s\n' '[live]' "n3 = '$n3'" "f1u = '$f1u'" "upf = '$upf'" "du = '$du'" "${@:2}"
        [[ $1 == udp ]] || echo 'xdp = { n3 = "n3", f1u = "f1u" }'
        cat <<END
control = "$work/control.sock"
data_network.addresses = ["10.45.0.1/24", "2001:db8:45::1/64"]

[[live.ue]]
id = 1
tun.addresses = ["10.45.0.2/24", "2001:db8:45::2/64"]
session = { ${SESSION:-integrity = \"required\", confidentiality = \"required\"} }
END
    } > "$work/upsec.toml"
}

# start NAME PLACE COMMAND...: in the background, with its output in NAME.out and NAME.log.
start() {
    : > "$work/$1.log"
    ip netns exec "$lab-$2" "${@:3}" > "$work/$1.out" 2> "$work/$1.log" &
    pids[$1]=$!
}

# finish NAME: waits for it, and expects exit status 0.
finish() {
    local status=0
    wait "${pids[$1]}" || status=$?
    unset "pids[$1]"
    ((status == 0)) || fail "$1 ended with status $status"
}

stop() {
    kill -TERM "${pids[$1]}" || true
    finish "$1"
}

# await COMMAND...: until it succeeds, for about ten seconds.
await() {
    local deadline=$((SECONDS + 10))
    until "$@" > "$work/await.log" 2>&1; do
        ((SECONDS < deadline)) || fail "waited in vain for: $*"
        sleep 0.05
    done
}

says() { grep -q "$2" "$work/$1.log"; }

# start_upsec run|upf|ue [OPTIONS]: returns once it is ready.
start_upsec() {
    local -A place=([run]=node [upf]=core [ue]=ue)
    local -A ready=([run]='control API' [upf]='N3 on' [ue]='add DRB')
    start "$1" "${place[$1]}" "$UPSEC" "$1" --json --config "$work/upsec.toml" "${@:2}"
    await says "$1" "${ready[$1]}"
}

# api PATH [CURL OPTIONS]
api() {
    curl --silent --show-error --fail-with-body --max-time 10 \
        --unix-socket "$work/control.sock" "${@:2}" "http://upsec$1"
}

# check WHAT COMMAND...
check() {
    "${@:2}" > "$work/check.log" 2>&1 || fail "$1"
    echo "ok: $1"
    passed=$((passed + 1))
}

holds() { jq --exit-status "($1) or (debug | false)" "${@:2}"; }
node_has() { api /status | holds "$1"; }
listens() { inside "$1" ss --no-header --listening --tcp "sport = $2" | grep -q .; }
kernel_count() { inside "$1" nstat --ignore --noupdate --zeros "$2" | awk '/^[^#]/ { print $2 }'; }

# The jq condition that every packet is accounted for.
balanced='.received + .generated == .sent + .consumed + .held + ([.dropped[]] | add // 0)'
