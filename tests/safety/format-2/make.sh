#!/usr/bin/env bash
# make.sh PROGRAM OUT: makes OUT/data, a data directory that has early.jsonl in table files, and
# late.jsonl only in the write-ahead log of a node that was killed. OUT/backup is a backup of the
# same keys. It takes two minutes.
set -euo pipefail
henge=$1 out=$2 here=$(dirname "$0") port=7391 guest=127.0.0.1:7392
node=127.0.0.1:$port guest_dir=$(mktemp -d)

"$henge" serve --dir "$out/data" --name fixture --partitions 4 --replicas 1 --listen $node &
pids=("$!")
trap 'kill -9 "${pids[@]}"; rm -r "$guest_dir"' EXIT
"$henge" status --wait 60 --node $node

# A transaction between two nodes leaves its marks in the partitions, which then all come back.
"$henge" serve --dir "$guest_dir" --name guest --listen $guest --join $node &
pids+=("$!")
"$henge" status --wait 60 --node $guest
redis-cli -e -p $port mset a 1 b 1 c 1 d 1 e 1 f 1 g 1 h 1 i 1 j 1 k 1 l 1
redis-cli -e -p $port del a b c d e f g h i j k l
"$henge" leave guest --node $node
wait "${pids[1]}"
unset 'pids[1]'

"$henge" import "$here/early.jsonl" --node $node
# A quiet node flushes its copies and its notes, and then needs its write-ahead log no longer.
while [[ -n $(find "$out/data/db" -name '*.log' -size +8k) ]]; do sleep 1; done
"$henge" import "$here/late.jsonl" --node $node
"$henge" backup "$out/backup" --node $node
