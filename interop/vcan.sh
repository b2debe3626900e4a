#!/usr/bin/env bash
# vcan.sh VALVE_NODE
# Commissions the valve on vcan0 with can-utils. Run it under .ci/tools/with-vcan.
set -euo pipefail
valve_node=$1
work=$(mktemp -d)
log=$work/frames
seen=0
trap 'kill $(jobs -p) 2>/dev/null; rm -rf "$work"' EXIT

fail() {
  echo "FAILED: $*"
  tail -n 20 "$log" "$work/output"
  exit 1
}

# expect PATTERN: waits for a frame that matches and is later than the last one that did.
expect() {
  local deadline=$((SECONDS + 60)) match
  until match=$(grep -nEm1 " $1\$" < <(tail -n "+$((seen + 1))" "$log")); do
    [ $SECONDS -lt $deadline ] || fail "no frame $1"
    sleep 0.05
  done
  seen=$((seen + ${match%%:*}))
}

# ask FRAME PATTERN: sends a frame, and expects another after it.
ask() {
  cansend vcan0 "$1"
  expect "$1"
  expect "$2"
}

# transfer REQUEST RESPONSE...: an SDO transfer of several frames. One process sends all requests,
# because starting one for each can take longer here than the transfer's time-out.
transfer() {
  local frames=("$@") n
  for ((n = 0; n < $#; n += 2)); do echo "(0.000000) vcan0 ${frames[n]}"; done | canplayer -t
  for ((n = 1; n < $#; n += 2)); do expect "${frames[n]}"; done
}

serve() {
  "$valve_node" serve --bus socketcan:vcan0 --node-id 5 --store "$work/store" >"$work/output" 2>&1 &
  node=$!
}

# refused BUS PATTERN: valve-node must fail with one line that matches.
refused() {
  if "$valve_node" serve --bus "$1" >"$work/output" 2>&1; then fail "$1 was accepted"; fi
  [ "$(wc -l <"$work/output")" = 1 ] && grep -qE "$2" "$work/output" || fail "the message for $1"
}

candump -L vcan0 >"$log" &
until [ -s "$log" ]; do cansend vcan0 7FF#; sleep 0.05; done

echo "boot-up, SDO and guarding"
serve
expect 705#00
ask 605#4000100000000000 '585#430010009801....'
transfer 605#2153600009000000 585#6053600000000000 \
  605#006F6E207663616E 585#2000000000000000 \
  605#1B30210000000000 585#3000000000000000
ask 605#40FF5F0000000000 585#80FF5F0000000206
ask 705#R1 705#7F
ask 705#R1 705#FF

echo "a block upload of the user data"
ask 605#23002F0001020304 585#60002F0000000000
transfer 605#A4002F007F000000 585#C6002F0004000000 \
  605#A300000000000000 585#8101020304000000 \
  605#A2017F0000000000 585#CD030D0000000000 \
  605#A100000000000000

echo "control word 7 and setpoint 8192 by RPDO, status xxxF and 8112 to 8271 by TPDO"
ask 605#2B01180564000000 585#6001180500000000
ask 000#0105 '185#.8..'
ask 305#07000020 '285#.F..([B-F].1F|[0-4].20)'
sleep 0.5
ask 605#4001630100000000 '585#4B016301([B-F].1F|[0-4].20)0000'
ask 305#07 '085#108211.*'

echo "error frames: error-passive and overrun"
cansend vcan0 20000004#0030000000000000
expect '085#2081.*'
cansend vcan0 20000004#0001000000000000
expect '085#1081.*'

echo "2000 random frames for other nodes"
cangen vcan0 -e -g 0.2 -n 2000
ask 605#4041600000000000 '585#4B416000.F..0000'

echo "bus-off, which ends Operational"
cansend vcan0 20000040#0000000000000000
cansend vcan0 20000100#0000000000000000
expect '085#4081.*'
ask 705#R1 705#7F

echo "a save, an LSS store, Ctrl-C and a restart"
ask 605#2B17100064000000 585#6017100000000000
expect 705#7F
ask 605#2310100173617665 585#6010100100000000
cansend vcan0 7E5#0401000000000000
ask 7E5#1109000000000000 7E4#1100000000000000
ask 7E5#1700000000000000 7E4#1700000000000000
kill -INT "$node"
wait "$node" || fail "Ctrl-C gave status $?"
serve
expect 709#00
expect 709#7F
ask 609#4053600000000000 589#4153600009000000
kill -TERM "$node"
wait "$node" || fail "SIGTERM gave status $?"

echo "interfaces that are missing or down"
refused socketcan:vcan7 'vcan7.*ip link'
busybox ip link add dev vcan1 type vcan
refused socketcan:vcan1 'vcan1.*ip link set'
