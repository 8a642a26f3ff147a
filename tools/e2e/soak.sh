#!/bin/bash
# Runs a node for ten minutes while sessions come and go, and checks its memory and its accounts.
#
#     sudo tools/e2e/soak.sh [SECONDS]

source "$(dirname "$0")/lab.sh"

seconds=${1:-600}
resident_kib() { awk '/^VmRSS/ { print $2 }' "/proc/${pids[run]}/status"; }

find_upsec --release
make_lab 4 2
configure udp 'workers = 2'
start_upsec run
start events node curl --silent --no-buffer --unix-socket "$work/control.sock" http://upsec/events
start_upsec upf
start_upsec ue
start sink ue python3 "$here/traffic.py" sink "$du" 2153
start server core iperf3 --server --one-off
await says sink listening
await listens core 5201

# UE 1 stays, carries TCP both ways, and changes its key every second.
start client ue iperf3 --client 10.45.0.1 --bidir --bitrate 10M --time "$seconds" --interval 0
start churn core python3 "$here/traffic.py" churn "$work/control.sock" "$n3" "$du:2153" "$seconds"
memory=()
for tenth in {1..10}; do
    sleep $((seconds / 10))
    memory+=("$(resident_kib)")
    echo "$((tenth * seconds / 10)) s: ${memory[-1]} KiB, $(api /status | jq -c '{ ues, packets }')"
done
finish churn
finish client
key_changes=$(api /ues/1 | jq .key_changes)
stop ue
stop upf
await node_has '.ues == 0'
await grep -q '"bearer_released".*"ue":1,' "$work/events.out"
stop run
stop sink

arrived=$(($(kernel_count node UdpInDatagrams) + $(kernel_count node UdpInErrors)))
forwarded=$(jq -n '[inputs | select(.event == "bearer_released" and .ue != 1).downlink.packets] | add' \
    "$work/events.out")
echo "$key_changes changes of key; passing UEs: $(< "$work/churn.out"); node: $(< "$work/run.out")"
most=$(printf '%s\n' "${memory[@]}" | sort --numeric-sort | tail -n 1)
check "memory is flat after the first fifth, within 4 MiB" test $((most - memory[1])) -lt 4096
check "the node's accounts balance" holds "$balanced and .held == 0" "$work/run.out"
check "it has received what its kernel counts" holds ".received == $arrived" "$work/run.out"
check "each packet of the passing UEs is forwarded" holds ".sent == $forwarded" "$work/churn.out"
check "and has reached their DU" holds ".received == $forwarded" "$work/sink.out"
check "no PDU has met the wrong key" \
    holds 'all(.dropped.integrity == null)' --slurp "$work"/{run,ue}.out
echo "$passed passed, 0 failed"
