#!/bin/bash
# Measures the downlink that one worker forwards over veth, on UDP sockets and on AF_XDP, in turns.
#
#     sudo tools/e2e/forward.sh [ROUNDS] [OFFERED MPPS]
#
# The worker has core 1 and all else core 0, so the machine must be quiet. Offer enough to keep the
# worker busy. The kernel runs the DU's end of the veth on the worker's core, unless $DU_CORE names
# another. $BASELINE may name a second upsec, which then takes turns too.
#
# It needs Linux 5.14, and Python with PyCryptodome.

source "$(dirname "$0")/lab.sh"

rounds=${1:-5} mpps=${2:-0.6}
[[ $rounds =~ ^[1-9][0-9]*$ && $mpps =~ ^[0-9]*\.?[0-9]+$ && $mpps =~ [1-9] ]] ||
    { echo "usage: $0 [ROUNDS] [OFFERED MPPS]" >&2; exit 2; }

# turn CASE BINARY udp|xdp [LINE...]
turn() {
    local tap=("$2")
    [[ $1 != baseline-* ]] || tap=()
    configure "${@:3}" 'cores = [1]'
    UPSEC=$2 start_upsec run
    python3 "$here/forward/turn.py" "$lab" "$work/control.sock" "$upf" "$n3" "$du" "$mpps" "${tap[@]}" |
        jq --compact-output --arg case "$1" '{ $case } + .' >> "$work/turns" || fail "the turn of $1"
    stop run
    holds "$balanced" "$work/run.out" > /dev/null || fail "the node's accounts do not balance"
}

find_upsec --release
make_lab 4 1
# The UPF copies whatever enters `seed`, so the kernel must send nothing of its own there.
inside core sh -ec 'echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6
    ip link add seed type veth peer copier; ip link set seed up; ip link set copier up'
taskset --pid --cpu-list 0 $$ > /dev/null

for ((round = 0; round < rounds; round++)); do
    turn udp-offload "$UPSEC" udp
    [[ -z ${BASELINE:-} ]] || turn baseline-udp "$BASELINE" udp 'offload = false'
    turn udp "$UPSEC" udp 'offload = false'
    turn xdp "$UPSEC" xdp
    [[ -z ${BASELINE:-} ]] || turn baseline-xdp "$BASELINE" xdp
done
python3 "$here/forward/report.py" < "$work/turns"
