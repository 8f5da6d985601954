#!/bin/sh
# Finds the period in star.csv with curl alone, and prints the summary as JSON.
# Needs a running `rahmc serve`, at RAHMC_URL if that is set.
set -eu
cd "$(dirname "$0")"

api() {
    route=$1
    shift
    curl --silent --show-error --fail-with-body --noproxy 127.0.0.1,localhost \
        ${RAHMC_TOKEN:+--header "Authorization: Bearer $RAHMC_TOKEN"} \
        "$@" "${RAHMC_URL:-http://127.0.0.1:8000}/v1/$route"
}

fail() {
    printf '%s\n' "$1" >&2
    exit 1
}

status=$(api jobs/upload --form job=@job.yaml --form data=@star.csv) || fail "$status"
id=${status#*\"id\":\"}
id=${id%%\"*}

while :; do
    status=$(api "jobs/$id?wait=30") || fail "$status"
    case $status in
        *'"state":"succeeded"'*) break ;;
        *'"state":"failed"'* | *'"state":"cancelled"'*) fail "$status" ;;
    esac
done

api "jobs/$id/summary"
echo
