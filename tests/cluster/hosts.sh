#!/usr/bin/env bash
# Usage: hosts.sh FOLDER COMMAND...
# Start two hosts with an sshd each, run the command beside them, and end them all. The caller
# gives this script network, mount and process namespaces of its own, so nothing reaches outside
# and `ray stop` sees only its own host. Host N is 10.77.0.N, and its home is FOLDER/hostN.
set -euo pipefail
folder=$1
shift

ip link set lo up
ip link add lan type bridge
ip address add 10.77.0.1/24 dev lan
ip link set lan up
mount -t tmpfs none /run
mkdir /run/sshd
ssh-keygen -q -t ed25519 -N "" -f "$folder/key"

for host in 10 11; do
  home=$folder/host$host
  mkdir -p "$home"
  sed "s|^root:.*|root:x:0:0::$home:/bin/bash|" /etc/passwd >"$home/passwd"
  unshare --net --mount --uts --pid --fork --mount-proc --kill-child bash -ec '
    home=$1 host=$2 folder=$3
    hostname "host$host"
    mount --bind "$home/passwd" /etc/passwd
    mkdir -p /tmp/ray
    mount -t tmpfs none /tmp/ray
    touch "$home/ready"
    until ip link set "port$host" up 2>/dev/null; do sleep 0.1; done
    ip link set lo up
    ip address add "10.77.0.$host/24" dev "port$host"
    ip route add default via 10.77.0.1
    /usr/sbin/sshd -D -f /dev/null -h "$folder/key" -o StrictModes=no -o PidFile=none \
      -o "AuthorizedKeysFile=$folder/key.pub" -o PasswordAuthentication=no -o UsePAM=yes &
    wait
  ' host "$home" "$host" "$folder" &
  until [ -e "$home/ready" ]; do sleep 0.1; done
  ip link add "link$host" type veth peer name "port$host" netns $!
  ip link set "link$host" master lan up
done

"$@"
