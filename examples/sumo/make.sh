#!/usr/bin/env bash
# Makes the shipped example trace and the tests' small ones. Needs `pip install eclipse-sumo==1.28.0`.
set -euo pipefail
cd "$(dirname "$0")"
trap 'rm -f bend.net.xml' EXIT

netconvert --node-files bend.nod.xml --edge-files bend.edg.xml --no-turnarounds -o bend.net.xml
run() { sumo -n bend.net.xml -r bend.rou.xml --seed 1 --no-step-log --lanechange.duration 3 "$@"; }

# 30 s of a full road, after 40 s of filling it.
run --step-length 0.1 --end 70.1 --device.fcd.begin 40 --device.fcd.period 0.5 \
    --fcd-output.attributes x,y,angle,type --fcd-output ../../mmv2v_gym/data/bend.fcd.csv.gz

# The first seconds in each of SUMO's formats, empty steps included.
data=../../tests/data
for format in xml csv; do
    run --step-length 0.5 --end 8 --fcd-output "$data/sumo.$format"
done
sed -i '/<!--/,/-->/d' "$data/sumo.xml" # the header comment holds the date and local paths
tools="$(python -c 'import sumo; print(sumo.SUMO_HOME)')/tools"
PYTHONPATH="$tools" python "$tools/xml/xml2csv.py" "$data/sumo.xml" -o "$data/xml2csv.csv"
