# What the scripts for a throwaway batch system share. They set $home, and define start and stop.

fail() {
    echo "$0: $*" >&2
    exit 1
}

# Retries a command five times a second, for a number of seconds.
within() {
    local until=$((SECONDS + $1))
    until "${@:2}"; do
        ((SECONDS < until)) || return 1
        sleep 0.2
    done
}

# Process ids are reused, so a pid file counts only if that process was started on our folder.
# The id is read once: a daemon removes its file as it ends.
pid_of() {
    local pid
    pid=$(cat "$home/$1.pid" 2>/dev/null) && [[ $pid ]] &&
        grep -qsaF "$home" "/proc/$pid/cmdline" "/proc/$pid/environ" && echo "$pid"
}
running() { pid_of "$1" >/dev/null; }
# A zombie has no command line.
has_ended() { ! grep -qsa . "/proc/$1/cmdline"; }

# Waits for the process itself, which holds its port for a while after its pid file has gone.
# A second argument names the signal.
end_daemon() {
    local pid
    pid=$(pid_of "$1") || return 0
    kill -"${2:-TERM}" "$pid" 2>/dev/null || true
    within 15 has_ended "$pid" || kill -KILL "$pid" 2>/dev/null || true
    within 5 has_ended "$pid" || fail "$1 did not stop"
}

require_loopback_name() {
    while read -r address _; do
        [[ $address == 127.* || $address == ::1 ]] ||
            fail "$(hostname) resolves to $address; map it to 127.0.0.1 in /etc/hosts first"
    done < <(getent ahosts "$(hostname)")
}

start_or_stop() {
    [[ ${1:-} == start || ${1:-} == stop ]] || fail "say start or stop"
    [[ ! -e $home || (-O $home && ! -L $home) ]] || fail "$home belongs to someone else"
    "$1"
}
