#!/usr/bin/env bash
# A throwaway Slurm on this machine, for rehearsing a submission and for the tests.
#
#   sudo apt-get install --no-install-recommends slurmctld slurmd slurm-client munge
#   eval "$(sudo cluster/single-node-slurm.sh start)"      # sets SLURM_CONF
#   sudo cluster/single-node-slurm.sh stop
#
# It listens on loopback, keeps everything in one folder, and leaves a system Slurm alone.
# SLURM_TEST_DIR and SLURM_TEST_PORT choose the folder and the first of its three ports.
set -euo pipefail

source "$(dirname "$(readlink -f "$0")")/rehearsal.sh"
home=${SLURM_TEST_DIR:-/tmp/deltastudy-slurm}
port=${SLURM_TEST_PORT:-17817}
export SLURM_CONF=$home/slurm.conf

node_is_idle() { [[ $(timeout 3 sinfo --noheader --partition=both --format=%t 2>&1) == idle ]]; }
# A driver may queue another job as it goes, and a job may end between the look and the cancel.
is_emptied() {
    local jobs
    jobs=$(timeout 3 squeue --all --noheader --format=%A 2>/dev/null) || return 1
    [[ $jobs ]] || return 0
    scancel $jobs 2>/dev/null
    return 1
}

configuration() {
    local node
    node=$(hostname --short)
    local machine="NodeHostname=$node NodeAddr=127.0.0.1 RealMemory=16384"
    echo "ClusterName=rehearsal"
    echo "SlurmUser=root"
    echo "MailProg=/bin/true"
    # A requeued job waits until its credential has expired.
    echo "AuthInfo=socket=$home/munge.socket,cred_expire=10"
    echo "SlurmctldHost=$node(127.0.0.1)"
    echo "CommunicationParameters=NoInAddrAny,NoCtldInAddrAny"
    echo "SlurmctldPort=$port"
    echo "SlurmctldPidFile=$home/slurmctld.pid"
    echo "SlurmctldLogFile=$home/slurmctld.log"
    echo "SlurmdPidFile=$home/%n.pid"
    echo "SlurmdLogFile=$home/%n.log"
    echo "StateSaveLocation=$home/controller"
    echo "SlurmdSpoolDir=$home/%n"
    # No cgroups are needed, and jobs start and end without the usual delays.
    echo "ProctrackType=proctrack/linuxproc"
    echo "SchedulerParameters=batch_sched_delay=0,sched_interval=1"
    echo "KillWait=10"
    # The node claims more cores than it has, so that a driver and its workers all fit.
    echo "SlurmdParameters=config_overrides"
    echo "SelectType=select/cons_tres"
    echo "SelectTypeParameters=CR_CPU"
    echo "NodeName=main $machine CPUs=32 Port=$((port + 1))"
    echo "PartitionName=debug Nodes=main Default=YES MaxTime=1-00:00:00"
    echo "PartitionName=short Nodes=main MaxTime=00:01:00"
    # A second daemon plays another node, for jobs that span two and for preemption.
    echo "NodeName=spare $machine CPUs=2 Port=$((port + 2))"
    echo "PartitionName=both Nodes=main,spare"
    echo "PreemptType=preempt/partition_prio"
    echo "PreemptMode=requeue"
    echo "PartitionName=requeued Nodes=spare"
    echo "PartitionName=cancelled Nodes=spare PreemptMode=cancel"
    echo "PartitionName=urgent Nodes=spare PriorityTier=2"
}

start() {
    command -v slurmctld >/dev/null || fail "Slurm is not installed; see the top of this file"
    # The daemons bind to the address of the host's name.
    require_loopback_name
    if ! running slurmctld; then
        stop
        install -d -m 755 "$home" "$home/controller" "$home/main" "$home/spare"
        configuration >"$SLURM_CONF"
        mungekey --create --force --keyfile="$home/munge.key"
        munged --origin=127.0.0.1 --socket="$home/munge.socket" --key-file="$home/munge.key" \
            --seed-file="$home/munge.seed" --pid-file="$home/munged.pid" --log-file="$home/munged.log"
        slurmctld -c -f "$SLURM_CONF" </dev/null >/dev/null
        for node in main spare; do
            slurmd -c -N $node -f "$SLURM_CONF" </dev/null >/dev/null
        done
    fi
    within 30 node_is_idle || fail "the node is not idle; the logs are in $home"
    printf 'export SLURM_CONF=%q\n' "$SLURM_CONF"
}

stop() {
    if running slurmctld; then
        within 20 is_emptied || echo "$0: some jobs have not ended" >&2
    fi
    for daemon in main spare slurmctld munged; do
        end_daemon $daemon
    done
}

((EUID == 0)) || fail "the daemons need root"
start_or_stop "$@"
