#!/usr/bin/env bash
# A throwaway HTCondor pool on this machine, for rehearsing a submission and for the tests.
# Run it as an ordinary user: HTCondor takes no jobs from root.
#
#   eval "$(cluster/unpack-htcondor.sh ~/htcondor)"       # unless HTCondor is installed
#   eval "$(cluster/single-node-htcondor.sh start)"       # sets CONDOR_CONFIG
#   cluster/single-node-htcondor.sh stop
#
# It listens on loopback, keeps everything in one folder, and leaves a system HTCondor alone.
# HTCONDOR_TEST_DIR and HTCONDOR_TEST_PORT choose the folder and the collector's port.
set -euo pipefail

source "$(dirname "$(readlink -f "$0")")/rehearsal.sh"
home=${HTCONDOR_TEST_DIR:-/tmp/deltastudy-htcondor}
port=${HTCONDOR_TEST_PORT:-17618}
export CONDOR_CONFIG=$home/condor_config

is_ready() {
    [[ $(condor_status -schedd -af Name 2>/dev/null | wc -l) == 2 &&
        $(condor_status -af Name 2>/dev/null) ]]
}

configuration() {
    cat <<END
RELEASE_DIR = $release
LIBEXEC = $release/libexec/condor
LOCAL_DIR = $home
LOCK = $home/lock
RUN = $home/lock
LOCAL_CONFIG_FILE =
LOCAL_CONFIG_DIR =
COLLECTOR_NAME = rehearsal
DAEMON_LIST = MASTER COLLECTOR NEGOTIATOR STARTD SCHEDD FAR
MAIL = /bin/true

NETWORK_INTERFACE = 127.0.0.1
NETWORK_HOSTNAME = localhost
BIND_ALL_INTERFACES = false
ENABLE_IPV6 = false
USE_SHARED_PORT = false
CONDOR_HOST = 127.0.0.1
COLLECTOR_HOST = 127.0.0.1:$port

# Jobs run as the pool's owner, so nobody else may send one.
UID_DOMAIN = localhost
FILESYSTEM_DOMAIN = localhost
SEC_DEFAULT_AUTHENTICATION = REQUIRED
SEC_DEFAULT_AUTHENTICATION_METHODS = FS
ALLOW_READ = *
ALLOW_WRITE = $(id -un)@* condor@*
ALLOW_DAEMON = \$(ALLOW_WRITE)
ALLOW_NEGOTIATOR = \$(ALLOW_WRITE)
ALLOW_ADMINISTRATOR = \$(ALLOW_WRITE)

# A second scheduler plays the one that condor_submit -name reaches.
FAR = \$(SCHEDD)
FAR_ARGS = -local-name far
FAR.SCHEDD_NAME = far@localhost
FAR.SCHEDD_LOG = $home/log/FarLog
FAR.SPOOL = $home/far
FAR.SCHEDD_ADDRESS_FILE = $home/far/address
FAR.SCHEDD_DAEMON_AD_FILE = $home/far/classad
DC_DAEMON_LIST = + FAR

# The node claims more than it has, so that drivers and their workers all fit.
use FEATURE : PartitionableSlot
NUM_CPUS = 32
MEMORY = 65536
# No cgroups or containers are needed, and jobs start without the usual delays.
BASE_CGROUP =
SINGULARITY =
DOCKER =
JAVA =
ENABLE_URL_TRANSFERS = false
RUNBENCHMARKS = false
NEGOTIATOR_INTERVAL = 2
NEGOTIATOR_CYCLE_DELAY = 1
NEGOTIATOR_MIN_INTERVAL = 1
SCHEDD_INTERVAL = 2
SCHEDD_MIN_INTERVAL = 1
UPDATE_INTERVAL = 2
END
}

start() {
    local submit
    submit=$(command -v condor_submit) || fail "HTCondor is not installed; see the top of this file"
    release=$(dirname "$(dirname "$(readlink -f "$submit")")")
    [[ -x $release/sbin/condor_master ]] || fail "the HTCondor in $release has no daemons"
    if ! running master; then
        rm -rf "${home:?}"/{log,lock,spool,far,execute}
        install -d -m 755 "$home" "$home"/{log,lock,spool,far,execute}
        configuration >"$CONDOR_CONFIG"
        setsid "$release/sbin/condor_master" -f </dev/null &>"$home/master.log" &
        echo $! >"$home/master.pid"
    fi
    within 60 is_ready || fail "the pool is not up; the logs are in $home"
    printf 'export CONDOR_CONFIG=%q\n' "$CONDOR_CONFIG"
}

# On QUIT the master kills the jobs at once, where on TERM it would wait for them.
stop() { end_daemon master QUIT; }

((EUID != 0)) || fail "HTCondor takes no jobs from root; run this as an ordinary user"
start_or_stop "$@"
