#!/usr/bin/env bash
# A whole worker with curl and jq:  worker.sh URL STUDY COMMAND...
#
# COMMAND gets a job as JSON on standard input, and prints its outputs as a JSON object.
# It does not renew leases, so the study's lease_seconds has to outlast a run.
set -euo pipefail
url=$1 study=$2
shift 2

# The token goes through a pipe, since other users can see a command's arguments.
call() {
    curl --silent --show-error --fail-with-body --retry 60 --retry-delay 1 --retry-connrefused \
        ${SIMOPT_CA_FILE:+--cacert "$SIMOPT_CA_FILE"} --output "$answer" --json @- \
        --header @<(echo "Authorization: Bearer ${SIMOPT_TOKEN:-}") \
        "$url/simopt.v1.SimoptService/$1" || { cat "$answer" >&2; return 1; }
}
answer=$(mktemp)
trap 'rm "$answer"' EXIT

jq -Rs '{study_file: {text: .}}' "$study" | call OpenSession
session=$(jq '{session: .session.name}' "$answer")
while :; do
    jq --arg id "$$-$RANDOM-$SRANDOM" '. + {request_id: $id, worker: "curl"}' <<<"$session" | call Ask
    case $(jq -r 'keys[0]' "$answer") in
        finished) break ;;
        paused | wait) sleep 1; continue ;;
    esac
    job=$(jq -c '.jobs.jobs[0]' "$answer")
    if outputs=$("$@" <<<"$job"); then
        report="{\"outputs\": $outputs}"
    else
        report="{\"failure\": \"the command exited with $?\"}"
    fi
    jq --argjson job "$job" --argjson report "$report" \
        '. + {reports: [$report + {job_id: $job.id}]}' <<<"$session" | call Tell
done
call GetResult <<<"$session"
jq '.result | {params, objective}' "$answer"
