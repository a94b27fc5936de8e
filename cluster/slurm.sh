#!/usr/bin/env bash
#SBATCH --job-name=brood-dist
#SBATCH --nodes=3
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --time=01:00:00
#SBATCH --signal=B:TERM@60
#
# Run a brood-dist command on a Ray cluster inside a Slurm allocation. From a clone on a file
# system that the nodes share:
#
#   python3 -m venv .venv && .venv/bin/pip install .
#   sbatch cluster/slurm.sh sample data.csv -o run.zarr --chains 24
#
# Near the time limit the run stops cleanly. `sbatch cluster/slurm.sh resume run.zarr` continues it.
set -euo pipefail

bin=${BROOD_DIST_BIN:-$SLURM_SUBMIT_DIR/.venv/bin}
# Other users share these nodes, so Ray's ports take a token that only this job knows.
RAY_AUTH_TOKEN=$("$bin/python" -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN RAY_USAGE_STATS_ENABLED=0

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=$((20000 + SLURM_JOB_ID % 10000))

# Left alone, Ray picks the interface that leads to the internet, and compute nodes may have none.
# Debian resolves a node's own name to 127.0.1.1, so the head takes its address from a route.
ip_of() {
  "$bin/python" - "$1" "${nodes[-1]}" <<'END'
import socket, sys

own, last = map(socket.gethostbyname, sys.argv[1:])
if own.startswith("127."):
    route = socket.socket(type=socket.SOCK_DGRAM)
    route.connect((last, 1))  # which sends nothing
    own = route.getsockname()[0]
print(own)
END
}
address=$(ip_of "${nodes[0]}"):$port

start_ray() {
  # Some versions of srun do not inherit the CPUs for each task, and would give Ray one.
  # Ray would size its object store by the machine, so each node works out what the job allows.
  srun --nodes=1 --ntasks=1 --nodelist="$1" --cpus-per-task="$SLURM_CPUS_PER_TASK" bash -c \
    'exec "$0/ray" "$@" --object-store-memory="$("$0/python" -m brood_dist.backends.object_store)"' \
    "$bin" start --block \
    --node-ip-address="$(ip_of "$1")" --num-cpus="$SLURM_CPUS_PER_TASK" "${@:2}" >&2 &
}

# The batch script runs on the first node, so the coordinator sits beside the head.
start_ray "${nodes[0]}" --head --port="$port" --include-dashboard=false
until timeout 20 "$bin/ray" health-check --address "$address" 2>/dev/null; do
  if ((SECONDS > 180)); then
    echo "error: Ray's head did not answer at $address" >&2
    exit 1
  fi
  sleep 2
done
for node in "${nodes[@]:1}"; do
  start_ray "$node" --address="$address"
done

# One actor for each CPU, whether or not its node has joined yet. Slurm ends Ray with the job.
exec "$bin/brood-dist" "$@" --address "$address" --workers $((${#nodes[@]} * SLURM_CPUS_PER_TASK))
