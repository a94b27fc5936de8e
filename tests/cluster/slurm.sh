# Source this under hosts.sh to start a Slurm whose two nodes are its hosts.
state=$PWD/slurm
mkdir -p "$state"
export SLURM_CONF=$state/slurm.conf
printf '127.0.0.1 localhost\n10.77.0.1 %s\n10.77.0.10 host10\n10.77.0.11 host11\n' \
  "$(hostname -s)" >"$state/hosts"
cat >"$state/prolog" <<END
#!/bin/sh
case \$SLURM_STEP_ID in 0 | 1) echo "CPUs of a step: \$SLURM_CPUS_ON_NODE" >>$state/steps ;; esac
END
chmod +x "$state/prolog"
cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=$(hostname -s)(10.77.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state
SlurmdSpoolDir=$state/%n
SlurmctldPidFile=$state/control.pid
SlurmdPidFile=$state/%n.pid
SlurmctldLogFile=$state/control.log
SlurmdLogFile=$state/%n.log
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
TaskProlog=$state/prolog
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
MailProg=/bin/true
MpiDefault=none
NodeName=host[10-11] NodeAddr=10.77.0.[10-11] CPUs=2
PartitionName=all Nodes=ALL Default=YES
END
echo CgroupPlugin=cgroup/v1 >"$state/cgroup.conf"
head -c 128 /dev/urandom >"$state/munge.key"
chmod 600 "$state/munge.key"
mount --bind "$state/hosts" /etc/hosts
munged --force --socket="$state/munge.socket" --key-file="$state/munge.key" \
  --pid-file="$state/munge.pid" --log-file="$state/munge.log" --seed-file="$state/munge.seed"
slurmctld
for host in 10 11; do
  # As on Debian, a host resolves its own name to a loopback address.
  sed "s/^10.77.0.$host /127.0.1.1 /" "$state/hosts" >"$state/hosts$host"
  ssh -i ../key -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null "10.77.0.$host" \
    "mount --bind $state/hosts$host /etc/hosts && SLURM_CONF=$SLURM_CONF /usr/sbin/slurmd"
done
