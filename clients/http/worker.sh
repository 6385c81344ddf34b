#!/usr/bin/env bash
# A whole worker with curl and jq:  worker.sh URL STUDY COMMAND...
#
# COMMAND gets a job as JSON on standard input, and prints its outputs as a JSON object.
# It needs no more than the bash 3.2 of macOS.
set -euo pipefail
url=$1 study=$2
shift 2

# The token goes through a pipe, since other users can see a command's arguments.
call() {
    curl --silent --show-error --fail-with-body --retry 60 --retry-delay 1 --retry-connrefused \
        --noproxy "localhost,127.0.0.1,::1,${no_proxy:-${NO_PROXY:-}}" \
        ${SIMOPT_CA_FILE:+--cacert "$SIMOPT_CA_FILE"} --output "$answer" \
        --header 'Content-Type: application/json' --data-binary @- \
        --header @<(echo "Authorization: Bearer ${SIMOPT_TOKEN:-}") \
        "$url/simopt.v1.SimoptService/$1" || { cat "$answer" >&2; return 1; }
}

# Renews the job's lease for as long as this worker lives.
renew() {
    answer=/dev/null
    while sleep "$period" && kill -0 $$; do
        jq --argjson job "$job" '. + {job_ids: [$job.id]}' <<<"$session" | call RenewLeases || true
    done
}
answer=$(mktemp) renewal=
trap 'rm "$answer"; [ -z "$renewal" ] || kill "$renewal"' EXIT

jq -Rs '{study_file: {text: .}}' "$study" | call OpenSession
session=$(jq '{session: .session.name}' "$answer")
period=$(jq '[.session.study.lease_seconds / 3, 20] | min' "$answer")
while :; do
    id=$(od -An -N12 -tx1 /dev/urandom | tr -d ' \n')
    jq --arg id "$id" '. + {request_id: $id, worker: "curl"}' <<<"$session" | call Ask
    case $(jq -r 'keys[0]' "$answer") in
        finished) break ;;
        paused | wait) sleep 1; continue ;;
    esac
    job=$(jq -c '.jobs.jobs[0]' "$answer")
    renew >/dev/null 2>&1 &
    renewal=$!
    if outputs=$("$@" <<<"$job"); then
        report="{\"outputs\": $outputs}"
    else
        report="{\"failure\": \"the command exited with $?\"}"
    fi
    kill -9 "$renewal" && wait "$renewal" 2>/dev/null || true
    renewal=
    jq --argjson job "$job" --argjson report "$report" \
        '. + {reports: [$report + {job_id: $job.id}]}' <<<"$session" | call Tell
done
call GetResult <<<"$session"
jq '.result | {params, objective}' "$answer"
