#!/bin/bash
# Runs ping and iperf3 through `upsec upf`, `upsec run` and `upsec ue`, in network namespaces.
#
#     sudo tools/e2e/live.sh [udp|xdp] [4|6] [ideal|srsran|oai]
#
# The last is the behaviour of the DU, and the bearer is then the one that this stack sets up by default.
# It tests the binary that $UPSEC names, and otherwise builds one. It needs iproute2, ping, iperf3,
# tcpdump, curl, jq and python3.

source "$(dirname "$0")/lab.sh"

io=${1:-udp} version=${2:-4} manner=${3:-ideal}
[[ $io$version$manner =~ ^(udp|xdp)[46](ideal|srsran|oai)$ ]] ||
    { echo "usage: $0 [udp|xdp] [4|6] [ideal|srsran|oai]" >&2; exit 2; }
secret=top-secret-text!

# pings PLACE ADDRESS [OPTIONS]: five answers to pings that carry the secret.
pings() {
    local pattern
    pattern=$(printf %s "$secret" | od -An -tx1 | tr -d ' \n')
    inside "$1" ping -q -c 5 -i 0.02 -w 5 -s 200 -p "$pattern" "${@:3}" "$2" | grep ' 5 received'
}

# record PLACE DEVICE
record() {
    start "$2" "$1" tcpdump -n -s 2000 --immediate-mode -U -i "$2" -w - udp
    await says "$2" listening
}

# has_recorded DEVICE COUNT: so many packets of the pings' size.
has_recorded() { (($(tcpdump -n -r "$work/$1.out" greater 250 2> /dev/null | wc -l) >= $2)); }

test_ping() {
    record core n3
    record ue f1u
    check "the UE pings the data network" pings ue 10.45.0.1
    check "the data network pings the UE" pings core 10.45.0.2
    await has_recorded n3 20
    await has_recorded f1u 20
    stop n3
    stop f1u
    check "the payload can be read on N3" grep -q "$secret" "$work/n3.out"
    check "no payload can be read on F1-U" test "$(grep -c "${secret:0:6}" "$work/f1u.out")" = 0
}

test_tap() {
    start tap node "$UPSEC" tap --config "$work/upsec.toml" --only f1u \
        --out "$work/tap.pcap" --keys-out "$work/keys.toml"
    await says tap tapping
    pings ue 10.45.0.1 > /dev/null
    stop tap
    check "the node's own capture opens with the keys that it gives" \
        holds '.verified >= 10 and .failed == 0' <("$UPSEC" decrypt "$work/tap.pcap" --json \
            --keys "$work/keys.toml" --out "$work/plain.pcapng")
    check "and holds the payload" grep -q "$secret" "$work/plain.pcapng"
}

test_forgery() {
    local before
    before=$(kernel_count core IcmpInMsgs; kernel_count ue IcmpInMsgs)
    inside ue python3 "$here/resend.py" "$work/f1u.out" "$f1u" 5
    inside node python3 "$here/resend.py" "$work/f1u.out" "$du" 5
    await node_has '.packets.dropped | .duplicate + .integrity >= 10'
    check "replayed and forged PDUs are dropped" \
        node_has '.packets.dropped == { duplicate: 5, integrity: 5 }'
    check "none of them comes out at either end" \
        test "$before" = "$(kernel_count core IcmpInMsgs; kernel_count ue IcmpInMsgs)"
    await grep -q '"integrity_failure"' "$work/events.out"
    check "the metrics count them" grep -x 'upsec_integrity_failures_total 5' \
        <(inside node curl --silent http://127.0.0.1:9152/metrics)
}

test_iperf() {
    start server core iperf3 --server
    await listens core 5201
    start client ue timeout 20 iperf3 --client 10.45.0.1 --bidir --time 4 --bitrate 50M --json
    await node_has '[.downlink, .uplink | .bytes > 5e6] | all'
    api /ues/1/rekey -X POST > "$work/rekey.json"
    finish client
    check "the key changes in the middle of iperf3" holds '.key_changes == 1' "$work/rekey.json"
    local before
    before=$(jq -c '.sessions[0]' "$work/rekey.json")
    check "iperf3 runs both ways" holds '[.end.streams[].receiver.bytes > 5e6] == [true, true]' \
        "$work/client.out"
    check "and goes on under the new key" \
        node_has "$before as \$before | [.downlink.bytes - \$before.downlink.bytes,
                  .uplink.bytes - \$before.uplink.bytes] | min > 2e6"
    check "no PDU meets the wrong key" node_has '.packets.dropped.integrity == 5'
}

test_reports() {
    check "the DU has reported, and the downlink has passed AM's 8 MiB of copies" \
        node_has '.packets.consumed > 0 and .downlink.bytes > 9e6'
}

test_other_traffic() {
    check "IPv6 passes inside the tunnels" pings ue 2001:db8:45::1
    inside core ip link set upf0 mtu 9000
    inside ue ip link set ue1 mtu 9000
    check "jumbo packets pass, in fragments" pings core 10.45.0.2 -s 8972
    inside core ip neighbour flush all
    inside node ip neighbour flush all
    check "the node's kernel still resolves addresses and answers" pings core "$n3"
}

test_bypass() {
    local counter=UdpInDatagrams
    ((version == 4)) || counter=Udp6InDatagrams
    check "GTP-U does not enter the node's kernel" \
        node_has ".packets.received > 20 * $(kernel_count node $counter)"
    check "nor leave through it" \
        node_has ".packets.sent > 20 * $(kernel_count node ${counter/In/Out})"
}

test_overload() {
    inside node tc qdisc add dev f1u root tbf rate 20mbit burst 20k limit 10m
    inside ue timeout 20 iperf3 --client 10.45.0.1 --reverse --udp --length 1300 --bitrate 100M \
        --time 1 > /dev/null
    check "overload drops before numbering" \
        node_has '.packets.dropped | .overload > 100 and .send_failed == null'
    check "and not afterwards, in the interface's queue" \
        holds '.[0].drops == 0' <(inside node tc -statistics -json qdisc show dev f1u)
}

test_ending() {
    stop ue
    await node_has '.ues == 0'
    check "the UE has dropped the PDUs sent to it again, and no others" \
        holds '.dropped | .duplicate == 5 and .integrity == 5' "$work/ue.out"
    stop upf
    stop run
    check "SIGTERM ends all three, with every packet accounted for" \
        holds "map($balanced and .held == 0) == [true, true, true]" --slurp "$work"/{ue,upf,run}.out
    check "the node leaves no socket and no XDP program" \
        test ! -e "$work/control.sock" -a "$(inside node ip link | grep -c xdp)" = 0
}

find_upsec
make_lab "$version" 2
required='integrity = "required", confidentiality = "required"'
case $manner in
    ideal) configure "$io" 'workers = 2' ;;
    srsran) SESSION="$required, mode = 'am', t_reordering_ms = 220" \
        configure "$io" 'workers = 2' 'acknowledge = false' ;;
    oai) SESSION="$required, mode = 'am', sdap_header = true" \
        configure "$io" 'workers = 2' 'acknowledge = false' ;;
esac
start_upsec run
start events node curl --silent --no-buffer --unix-socket "$work/control.sock" http://upsec/events
start_upsec upf
start_upsec ue --du "$manner"
check "the session has NEA2 and NIA2" \
    holds '.sessions[0] | .cipher == "nea2" and .integrity == "nia2"' <(api /ues/1)

test_ping
test_tap
test_forgery
test_iperf
[[ $manner == ideal ]] || test_reports
if [[ $io == xdp ]]; then test_bypass; else test_overload; fi
test_other_traffic
test_ending
echo "$passed passed, 0 failed"
