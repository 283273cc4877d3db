#!/usr/bin/env bash
# Run a command beside a real single-node Slurm: tools/with_slurm.sh COMMAND...
#
# Needs root on Debian. Slurm is installed into overlays that only this command sees, and listens
# in a network namespace that has only loopback. The packages, slurm.conf and the daemons all end
# with the command, even if it is killed, and a Slurm already on the machine is not touched.
set -euo pipefail

install_slurm() {
  mount -t tmpfs tmpfs "$SCRATCH"
  cp -L /etc/hosts /etc/resolv.conf "$SCRATCH" # a container mounts these, and an overlay hides them
  for top in etc usr var; do
    mkdir "$SCRATCH/$top" "$SCRATCH/$top.work"
    mount -t overlay overlay -o "lowerdir=/$top,upperdir=$SCRATCH/$top,workdir=$SCRATCH/$top.work" "/$top"
  done
  cp --remove-destination "$SCRATCH/hosts" "$SCRATCH/resolv.conf" /etc
  printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d # apt must not start services
  chmod +x /usr/sbin/policy-rc.d
  export DEBIAN_FRONTEND=noninteractive
  { apt-get update && apt-get install --yes --no-install-recommends slurm-wlm munge iproute2; } \
    >"$SCRATCH/apt.log" 2>&1 || { tail "$SCRATCH/apt.log" >&2 && exit 1; }
}

start_slurm() {
  ip link set lo up
  ip address add 127.0.0.2/8 dev lo # with only 127.0.0.1, localhost does not resolve
  mount -t tmpfs tmpfs /run
  mkdir -p /run/munge /etc/slurm "$SCRATCH"/{state,spool}
  rm -f /etc/slurm/slurm.conf
  cat >/etc/slurm/slurm.conf <<CONF
ClusterName=underdx
SlurmctldHost=localhost
SlurmUser=root
AuthType=auth/munge
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$SCRATCH/state
SlurmdSpoolDir=$SCRATCH/spool
SlurmctldLogFile=$SCRATCH/slurmctld.log
SlurmdLogFile=$SCRATCH/slurmd.log
MinJobAge=86400
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=task=2
JobAcctGatherParams=OverMemoryKill,UsePss
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
ReturnToService=2
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8 RealMemory=32000
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CONF
  unset SLURM_CONF
  chown munge: /run/munge
  runuser -u munge -- munged --force
  slurmctld
  slurmd -N localhost
  for _ in $(seq 60); do
    [ "$(sinfo --noheader --format %t)" = idle ] && return
    sleep 1
  done
  tail "$SCRATCH"/slurm*.log >&2
  exit 1
}

case "${1-}" in
  --install)
    install_slurm
    exec unshare --net "$0" --start "${@:2}"
    ;;
  --start)
    start_slurm
    "${@:2}"
    ;;
  *)
    [ "$(id -u)" = 0 ] || { echo "Starting Slurm needs root. Run this with sudo." >&2 && exit 1; }
    SCRATCH=$(mktemp -d)
    export SCRATCH
    trap 'rmdir "$SCRATCH"' EXIT
    unshare --mount --pid --fork --kill-child --mount-proc "$0" --install "$@"
    ;;
esac
