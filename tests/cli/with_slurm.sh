#!/usr/bin/env bash
# Usage: with_slurm.sh COMMAND...
# Runs a command beside a one-node Slurm of its own, in a network namespace that reaches nothing else. It needs root
# and Debian's slurmctld, slurmd, slurm-client, munge and iproute2, and exits with 77 (skipped) without them.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

if [[ ${1-} != --inside ]]; then
  if hash slurmctld slurmd sbatch munged ip && unshare --net --uts true; then
    exec unshare --net --uts bash "$0" --inside "$@"
  fi
  echo "this test needs root and Slurm's packages"
  [[ -n ${CI-} ]] && exit 1 || exit 77
fi
shift

folder=$(mktemp -d)
daemons=()
stop() {
  local status=$?
  ((status == 0)) || tail -n 15 "$folder"/*.log
  kill "${daemons[@]}" || true
  wait
  rm -rf "$folder"
}
trap stop EXIT

hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo # the resolver answers only if there is an address beside 127.0.0.1

chmod 755 "$folder"
mkdir "$folder/state" "$folder/spool"
(umask 077 && head -c 128 /dev/urandom >"$folder/munge.key")
munged --foreground --force --key-file="$folder/munge.key" --socket="$folder/munge.socket" \
  --pid-file="$folder/munge.pid" --seed-file="$folder/munge.seed" >"$folder/munge.log" 2>&1 &
daemons+=($!)

export SLURM_CONF=$folder/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8 RealMemory=4000
PartitionName=main Nodes=localhost Default=YES
PartitionName=closed Nodes=localhost State=DOWN
END

await() {
  for _ in {1..300}; do
    "$@" && return
    sleep 0.1
  done
  return 1
}
node_is_idle() { [[ $(sinfo --noheader --partition=main --format=%t 2>/dev/null) == idle ]]; }

await test -S "$folder/munge.socket"
slurmctld -D >"$folder/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D -N localhost >"$folder/slurmd.log" 2>&1 &
daemons+=($!)
await node_is_idle
"$@"
