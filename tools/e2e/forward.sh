#!/bin/bash
# Measures what one worker forwards over veth, with NEA2+NIA2 and without, and the round trip.
#
#     sudo tools/e2e/forward.sh [ROUNDS]
#
# The worker has core 1 and the sender core 0, so the machine must be quiet. It takes 90 seconds.

source "$(dirname "$0")/lab.sh"

rounds=${1:-11}

# round_trip required|not-needed IO [LINE...]: the median of 1,000 pings of 1,400 bytes, in µs.
round_trip() {
    SESSION="integrity = '$1', confidentiality = '$1'" configure "${@:2}"
    start_upsec ue
    inside ue ping -c 1000 -i 0.001 -w 10 -s 1372 10.45.0.1 > "$work/ping.out"
    stop ue
    await node_has '.ues == 0'
    grep -o 'time=[0-9.]*' "$work/ping.out" | cut -d = -f 2 |
        jq --slurp 'sort | .[length / 2 | floor] * 1000 | round' > "$work/$1.out"
}

# measure NAME IO [LINE...]
measure() {
    local settings=("${@:2}" 'cores = [1]')
    configure "${settings[@]}"
    start_upsec run
    start_upsec upf
    round_trip not-needed "${settings[@]}"
    round_trip required "${settings[@]}"
    stop upf

    start sink ue python3 "$here/traffic.py" sink "$du" 2152 ignore
    await says sink listening
    inside core python3 "$here/traffic.py" flood "$work/control.sock" "$n3" "$rounds" \
        > "$work/flood.out"
    stop run
    stop sink
    holds "$balanced" "$work/run.out" > /dev/null || fail "the node's accounts do not balance"

    local figures
    figures=$(jq --raw-output '[.off, .off * 11.2, .on, .on * 11.2, .ratio, .lowest, .highest,
        .busy_off, .busy_on] | join(" ")' "$work/flood.out")
    printf '%-16s %4.2f (%4.1f)  %4.2f (%4.1f)  %4.2f (%4.2f-%4.2f)  %4.2f / %4.2f  %3d / %3d\n' \
        "$1" $figures "$(< "$work/not-needed.out")" "$(< "$work/required.out")"
}

export LC_ALL=C
find_upsec --release
make_lab 4 1
taskset --pid --cpu-list 0 $$ > /dev/null
echo "Load average before: $(cut -d ' ' -f 1-3 /proc/loadavg). Rates are in Mpps (Gbit/s)."
echo '                 off          NEA2+NIA2    ratio (range)     busy off/on  round trip, µs'
measure 'UDP, GSO and GRO' udp
measure 'UDP, no offload' udp 'offload = false'
measure 'AF_XDP' xdp
