#!/usr/bin/env bash
# A CU-CP written on pycrate drives `upsec run` over kernel SCTP, on IPv4 and on IPv6, and tshark
# reads what was said. Where this kernel has no SCTP, it runs in a User-Mode Linux guest.
#
# Needs root, tcpdump, tshark, and Python with e1/requirements.txt; for the guest, what e1/guest.sh names.

source "$(dirname "$0")/lab.sh"
find_upsec
export UPSEC

script="python3 $here/e1/cu_cp.py"
both="$script 4 $work && $script 6 $work"
if python3 -c 'import socket; socket.socket(socket.AF_INET, socket.SOCK_STREAM, 132)' 2>/dev/null; then
    run() { timeout 600 unshare --net sh -c "ip link set lo up && $both"; }
else
    printf '[live]\nn3 = "127.0.0.1:0"\nf1u = "127.0.0.1:0"\ncontrol = "%s"\nmetrics = "off"\ne1.cu_cp = "127.0.0.1"\n' \
        "$work/control.sock" > "$work/upsec.toml"
    timeout 20 "$UPSEC" run --config "$work/upsec.toml" 2> "$work/refusal" || true
    check "without SCTP, one line says what to load" \
        awk '/modprobe sctp/ { found = 1 } END { exit !(found && NR == 1) }' "$work/refusal"
    run() {
        WORK=$work LIMIT=600 "$here/e1/guest.sh" \
            "export UPSEC='$UPSEC' PYTHONPATH='$PYTHONPATH' PYTHONDONTWRITEBYTECODE=1; $both"
    }
fi
run | tee "$work/steps" || fail "the CU-CP's script"
passed=$((passed + $(grep -c '^ok: ' "$work/steps")))

count() { tshark -n -r "$work/$1" -Y "$2" 2>/dev/null | wc -l; }
for capture in ipv4.pcap ipv6.pcap; do
    ours='e1ap && sctp.dstport == 38462'
    check "$capture has the nodes' E1AP, on stream 0 with PPID 64" \
        test "$(count $capture "$ours && sctp.data_sid == 0 && sctp.data_payload_proto_id == 64")" -ge 20
    # The script cuts one message short on purpose.
    check "tshark finds nothing else malformed in it" \
        test "$(count $capture "(_ws.malformed || _ws.expert.severity >= error) && !(sctp.srcport == 38462)")" = 0
done

keys_in() { tshark -n -r "$work/$1" -Y e1ap.encryptionKey -T fields -e e1ap.encryptionKey 2>/dev/null | sort -u; }
opens() { "$UPSEC" decrypt "$work/$1" "${@:2}" --out "$work/plain.pcapng" --json | holds '.verified >= 8 and .failed == 0'; }
check "a tap shows E1AP, with zeros for its keys" test "$(keys_in tap4.pcap)" = "$(printf '%064d' 0)"
check "the keys that it was asked for open its F1-U" opens tap4.pcap --keys "$work/tap4.toml"
echo "e1: $passed passed, 0 failed"
