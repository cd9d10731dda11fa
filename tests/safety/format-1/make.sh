#!/usr/bin/env bash
# make.sh PROGRAM OUT: makes a data directory that has early.jsonl in table files, and late.jsonl
# only in the write-ahead log of a node that was killed. It takes two minutes.
set -euo pipefail
henge=$1 out=$2 here=$(dirname "$0") node=127.0.0.1:7391

"$henge" serve --dir "$out" --name fixture --zone east --weight 2 --partitions 4 --listen $node &
trap 'kill -9 $!' EXIT
"$henge" status --wait 60 --node $node
"$henge" import "$here/early.jsonl" --node $node
# A quiet node flushes its four copies and its notes.
until (($(find "$out" -name '*.sst' | wc -l) == 5)); do sleep 1; done
"$henge" import "$here/late.jsonl" --node $node
