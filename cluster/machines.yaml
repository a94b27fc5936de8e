# A Ray cluster on machines that you can reach over SSH. docs/clusters.md explains it.
# Edit the addresses and the user, run `make wheel`, then `ray up cluster/machines.yaml`.
cluster_name: brood-dist

# Ray's ports refuse anyone without the token, which `ray up` copies to each machine.
auth_mode: token

provider:
  type: local
  head_ip: 192.0.2.10
  worker_ips: [192.0.2.11, 192.0.2.12]

auth:
  ssh_user: YOUR_USER
  ssh_private_key: ~/.ssh/id_ed25519 # copied to the head, which logs in to the workers

file_mounts:
  ~/brood-dist/dist: ./dist

# Each machine needs rsync, and the same Python, 3.11 or later, with its venv module.
setup_commands:
  - python3 -m venv ~/brood-dist/venv
  - ~/brood-dist/venv/bin/pip install --quiet "$(echo ~/brood-dist/dist/brood_dist-*.whl)[cluster]"
  - ~/brood-dist/venv/bin/pip install --quiet --force-reinstall --no-deps ~/brood-dist/dist/brood_dist-*.whl
  # `ray submit` runs whichever `python` and `ray` come first on the path.
  - grep -qs brood-dist/venv ~/.bashrc || echo 'export PATH=~/brood-dist/venv/bin:$PATH' >> ~/.bashrc

head_start_ray_commands:
  - ray stop
  # Ray's newer autoscaler never starts the workers of a list of machines.
  - >-
    RAY_enable_autoscaler_v2=0 ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
