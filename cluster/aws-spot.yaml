# An on-demand head with spot workers on AWS. docs/clusters.md explains it.
# Edit the lines marked EDIT, run `make wheel`, then `ray up cluster/aws-spot.yaml`.
cluster_name: brood-dist
auth_mode: token
max_workers: 8
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-east-1
  cache_stopped_nodes: false
  security_group:
    # Ray adds rules for traffic within the group, and for SSH with the cluster's key.
    GroupName: brood-dist

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: { CPU: 0 } # it coordinates, and runs no chains
    node_config:
      InstanceType: m6a.large
      ImageId: ami-EDIT # Ubuntu 24.04 for x86-64, in your region
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: { VolumeSize: 64 }
  spot:
    min_workers: 0
    max_workers: 8
    resources: {}
    node_config:
      InstanceType: c6a.xlarge # one kind of processor, so that a moved chain draws the same
      ImageId: ami-EDIT
      InstanceMarketOptions: { MarketType: spot }

file_mounts:
  ~/brood-dist/dist: ./dist

setup_commands:
  - cloud-init status --wait; sudo apt-get update -qq && sudo apt-get install -y -qq python3-venv
  - python3 -m venv ~/brood-dist/venv
  - ~/brood-dist/venv/bin/pip install --quiet boto3 "$(echo ~/brood-dist/dist/brood_dist-*.whl)[cluster]"
  - ~/brood-dist/venv/bin/pip install --quiet --force-reinstall --no-deps ~/brood-dist/dist/brood_dist-*.whl
  - grep -qs brood-dist/venv ~/.bashrc || echo 'export PATH=~/brood-dist/venv/bin:$PATH' >> ~/.bashrc

head_setup_commands: []

head_start_ray_commands:
  - ray stop
  - >-
    ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
