#!/bin/sh
# Runs inside the sandbox: sends the messages, and then checks that the system is whole.
# usage: check.sh MESSAGES SECONDS SEED SOCKET...
set -eu
messages=$1 seconds=$2 seed=$3
shift 3

fail() {
    echo "the system is not whole: $1"
    exit 1
}

witness=$(getprop init.svc_debug_pid.untouched-witness)
[ -n "$witness" ] || fail "the boot didn't start its service"
for socket; do
    fuzz-live "$socket" "$messages" "$seconds" "$seed" "/seeds/$socket"/*
done

for endpoint in initd triggerd propd svcd ueventd; do
    initctl call "$endpoint" ping >/dev/null || fail "$endpoint doesn't answer"
done
setprop witness.called yes || fail "a property can't be set"
initctl settle || fail "the queue doesn't settle"
[ "$(getprop witness.heard)" = yes ] || fail "a property's action didn't run its service"
[ "$(getprop init.svc_debug_pid.untouched-witness)" = "$witness" ] ||
    fail "a service that no message named was restarted"
kill -0 "$witness" || fail "a service that no message named has ended"
