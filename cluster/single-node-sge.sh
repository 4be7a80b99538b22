#!/usr/bin/env bash
# A throwaway Grid Engine on this machine, for rehearsing a submission and for the tests.
#
#   sudo apt-get install --no-install-recommends gridengine-{master,exec,client} gcc libc6-dev
#   eval "$(sudo cluster/single-node-sge.sh start)"      # sets SGE_ROOT, SGE_CELL and the ports
#   sudo cluster/single-node-sge.sh stop
#
# It listens on loopback, keeps everything in one folder, and leaves a system Grid Engine alone.
# SGE_TEST_DIR and SGE_TEST_PORT choose the folder and the first of its two ports.
set -euo pipefail

here=$(dirname "$(readlink -f "$0")")
source "$here/rehearsal.sh"
home=${SGE_TEST_DIR:-/tmp/deltastudy-sge}
port=${SGE_TEST_PORT:-17444}
programs=/usr/lib/gridengine
shared=/usr/share/gridengine
export SGE_ROOT=$home SGE_CELL=rehearsal SGE_QMASTER_PORT=$port SGE_EXECD_PORT=$((port + 1))

answers() { qconf -sh &>/dev/null; }
queue_is_up() { [[ $(qselect -q all.q 2>/dev/null) && -z $(qselect -qs u 2>/dev/null) ]]; }
is_emptied() {
    [[ $(qstat -u '*' 2>/dev/null) ]] || return 0
    qdel -f -u '*' &>/dev/null
    return 1
}

# Gives the "name value" lines on standard input the values of the "name=value" arguments.
with() {
    local edits=()
    for setting; do
        edits+=(-e "s|^${setting%%=*}\s.*|${setting%%=*} ${setting#*=}|")
    done
    sed "${edits[@]}"
}

make_cell() {
    local common=$home/$SGE_CELL/common
    rm -rf "${home:?}"/{"$SGE_CELL",database,master,node}
    install -d -m 755 "$home" "$common" "$home"/{database,master/job_scripts,node}
    ln -sfn -t "$home" /var/lib/gridengine/{bin,lib,util,utilbin}
    gcc -shared -fPIC -o "$home/loopback.so" "$here/loopback.c"
    # The daemons know a peer by the first name of its address.
    echo "$node" >"$common/act_qmaster"
    echo "$node $(getent ahosts "$(hostname)" | awk 'NR == 1 {print $3}') $(hostname)" >"$common/host_aliases"
    with admin_user=none "spooling_params=$home/database" "qmaster_spool_dir=$home/master" \
        <$shared/default-bootstrap >"$common/bootstrap"
    with "execd_spool_dir=$home/node" min_uid=0 min_gid=0 mailer=/bin/true login_shells=none \
        load_report_time=00:00:05 execd_params=ENABLE_ADDGRP_KILL=true \
        <$shared/default-configuration >"$home/configuration"
    $programs/spoolinit berkeleydb libspoolb "$home/database" init
    $programs/spooldefaults configuration "$home/configuration"
    $programs/spooldefaults complexes $shared/util/resources/centry
    $programs/spooldefaults usersets $shared/util/resources/usersets
    $programs/spooldefaults managers root
}

# Jobs start without the usual delays, and the node claims more cores than it has.
make_queue() {
    qconf -as "$node"
    qconf -ssconf | with schedule_interval=0:0:2 flush_submit_sec=1 flush_finish_sec=1 >"$home/draft"
    qconf -Msconf "$home/draft"
    printf '%s\n' "pe_name smp" "slots 999" "user_lists NONE" "xuser_lists NONE" \
        "start_proc_args NONE" "stop_proc_args NONE" 'allocation_rule $pe_slots' \
        "control_slaves FALSE" "job_is_first_task TRUE" "urgency_slots min" \
        "accounting_summary FALSE" "qsort_args NONE" >"$home/draft"
    qconf -Ap "$home/draft"
    qconf -sq | with qname=all.q "hostlist=$node" slots=32 pe_list=smp load_thresholds=NONE \
        h_rt=24:00:00 rerun=TRUE >"$home/draft"
    qconf -Aq "$home/draft"
}

launch() {
    SGE_ND=1 LD_PRELOAD=$home/loopback.so setsid "$programs/sge_$1" </dev/null &>"$home/$1.log" &
    echo $! >"$home/$1.pid"
}

start() {
    [[ -x $programs/sge_execd ]] || fail "Grid Engine is not installed; see the top of this file"
    require_loopback_name
    node=$(getent hosts 127.0.0.1 | awk 'NR == 1 {print $2}')
    if ! running qmaster; then
        stop
        make_cell >/dev/null
        launch qmaster
        within 30 answers || fail "the master does not answer; the logs are in $home"
        make_queue >/dev/null 2>"$home/setup.log" || fail "$(<"$home/setup.log")"
        launch execd
    fi
    within 30 queue_is_up || fail "the queue is not up; the logs are in $home"
    for name in SGE_ROOT SGE_CELL SGE_QMASTER_PORT SGE_EXECD_PORT; do
        printf 'export %s=%q\n' $name "${!name}"
    done
}

stop() {
    if running qmaster; then
        within 20 is_emptied || echo "$0: some jobs have not ended" >&2
    fi
    end_daemon execd
    end_daemon qmaster
}

((EUID == 0)) || fail "the daemons need root"
start_or_stop "$@"
