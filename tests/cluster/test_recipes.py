"""The files in cluster/: validated always, and run for real by `make test-cluster`."""

import os
import re
import shutil
import site
import subprocess
import sys
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

import brood_dist as bd
from brood_dist.compiled.cache import CACHE_VARIABLE, cache_root
from tests.helpers import assert_same_draws, run_python, sample

TOP = Path(__file__).parents[2]
CLUSTER = TOP / "cluster"


@pytest.mark.parametrize("name", ["machines.yaml", "aws-spot.yaml"])
@pytest.mark.thorough
def test_launcher_files_fit_rays_schema_and_open_nothing(name, ray_environment):
    code = """
import sys, yaml
from ray.autoscaler._private.util import prepare_config, validate_config
validate_config(prepare_config(yaml.safe_load(open(sys.argv[1]))))
"""
    run_python(code, CLUSTER / name, env=ray_environment)
    text = (CLUSTER / name).read_text()
    assert yaml.safe_load(text)["auth_mode"] == "token"
    assert "--dashboard-host=127.0.0.1" in text and "0.0.0.0" not in text


def test_the_rayjobs_pods_fit_the_kubernetes_schema():
    spec = yaml.safe_load((CLUSTER / "rayjob.yaml").read_text())["spec"]["rayClusterSpec"]
    assert (
        spec["authOptions"]["mode"] == "token"
        and spec["headGroupSpec"]["serviceType"] == "ClusterIP"
    )
    for group in [spec["headGroupSpec"], *spec["workerGroupSpecs"]]:
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "pod"}, **group["template"]}
        kubernetes_validate.validate(pod, kubernetes_validate.latest_version(), strict=True)


@pytest.mark.parametrize(
    ("arguments", "is_safe"),
    [
        ("sample data.csv -o run.zarr", False),
        ("sample data.csv -orun.zarr", False),
        ("sample --output=run.zarr data.csv", False),
        ("resume --draws 5 run.zarr", False),
        ("resume --draws 5 /runs/run.zarr", True),
        ("resume /runs/run.zarr --resamples 50", True),
        ("sample data.csv --output=s3://runs/a --order-score restricted", True),
    ],
)
def test_a_job_refuses_a_store_that_ray_would_delete(tmp_path, arguments, is_safe):
    script = shutil.copy(
        CLUSTER / "job.sh", tmp_path
    )  # with no wheel beside it, it goes no further
    done = subprocess.run([script, tmp_path, *arguments.split()], capture_output=True, text=True)
    assert done.returncode == 2 and ("no wheel" if is_safe else "Ray would delete") in done.stderr


@pytest.fixture
def on_hosts(tmp_path, data_file):
    """Run a shell script in a clone, beside two hosts that have only our dependencies."""
    if os.geteuid() != 0 or not all(map(shutil.which, ["ip", "unshare", "sshd", "rsync"])):
        pytest.skip("needs root, iproute2, an SSH server and rsync")
    clone, libraries = tmp_path / "clone", tmp_path / "libraries"
    shutil.copytree(CLUSTER, clone / "cluster")
    shutil.copy(data_file, clone)
    subprocess.run(
        [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", clone / "dist", TOP],
        check=True,
    )
    # The hosts reach no package index, so they borrow this environment's other packages.
    libraries.mkdir()
    for package in Path(site.getsitepackages()[0]).iterdir():
        if "brood_dist" not in package.name and not package.name.startswith("pip"):
            (libraries / package.name).symlink_to(package)
    variables = f"PYTHONPATH={libraries} PIP_NO_INDEX=1 {CACHE_VARIABLE}={cache_root()}"
    variables += " BROOD_DIST_WAIT_SECONDS=200"
    for name in ("host10", "host11", "laptop"):
        tools = tmp_path / name / "bin"
        tools.mkdir(parents=True)
        (tools / "python3").symlink_to(Path(sys.executable).resolve())
        shutil.copy(Path(sys.executable).with_name("ray"), tools)
        script = (tools / "ray").read_text().partition("\n")[2]
        (tools / "ray").write_text(f"#!/usr/bin/env python3\n{script}")
        (tools.parent / ".bash_profile").write_text(f"export PATH={tools}:$PATH {variables}\n")
        (tools.parent / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    config = (
        (clone / "cluster/machines.yaml")
        .read_text()
        .replace(", 192.0.2.12", "")
        .replace("192.0.2.", "10.77.0.")
    )
    config = config.replace("YOUR_USER", "root").replace("~/.ssh/id_ed25519", str(tmp_path / "key"))
    # With no CPUs on the head, every chain must cross the network.
    (clone / "cluster/machines.yaml").write_text(config.replace("--head", "--head --num-cpus=0"))

    def run(script):
        namespaces = [
            "unshare",
            "--net",
            "--mount",
            "--pid",
            "--fork",
            "--mount-proc",
            "--kill-child",
        ]
        call = [
            *namespaces,
            "bash",
            Path(__file__).with_name("hosts.sh"),
            tmp_path,
            "bash",
            "-lexc",
            script,
        ]
        environment = {
            "HOME": str(tmp_path / "laptop"),
            "PATH": "/usr/sbin:/usr/bin:/sbin:/bin",
            "RAY_TMPDIR": str(tmp_path),
            "RAY_USAGE_STATS_ENABLED": "0",
        }
        with (tmp_path / "log").open("w") as log:
            status = subprocess.run(
                call,
                cwd=clone,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                timeout=900,
            ).returncode
        output = re.sub(r"\x1b\[[\d;]*m", "", (tmp_path / "log").read_text())
        assert status == 0, output[-6000:]
        return clone, output

    return run


@pytest.mark.cluster
def test_ray_submit_from_nothing_to_results(on_hosts, data_file):
    clone, output = on_hosts("""
        ray get-auth-token --generate > /dev/null
        ray up -y cluster/machines.yaml
        ray rsync-up cluster/machines.yaml data.csv data.csv
        ray submit cluster/machines.yaml cluster/submit.py -- sample data.csv -o run.zarr --seed 1
        ray submit cluster/machines.yaml cluster/submit.py -- resume run.zarr --draws 1500
        ray rsync-down cluster/machines.yaml run.zarr .
        for port in 8265 6379; do
            (exec 3<>/dev/tcp/10.77.0.10/$port) 2>/dev/null && state=open || state=shut
            echo "port $port: $state"
        done
        ray down -y cluster/machines.yaml
    """)
    assert "\nport 8265: shut" in output and "\nport 6379: open" in output
    assert_same_draws(bd.load(clone / "run.zarr"), sample(data_file, draws=1500))


@pytest.mark.cluster
def test_ray_job_submit_brings_the_package(on_hosts, data_file, tmp_path):
    on_hosts(f"""
        # Ray builds a job's environment from its own, and drops PYTHONPATH meanwhile.
        python3 -m venv ~/env && cp ~/bin/ray ~/env/bin && export PATH=~/env/bin:$PATH
        (cd ~/env/lib/python*/site-packages && echo $PYTHONPATH > borrowed.pth)
        ! python3 -c 'import brood_dist' || exit 1
        ray get-auth-token --generate > /dev/null
        ray start --head --node-ip-address=10.77.0.1 --dashboard-host=127.0.0.1 --temp-dir=/run/ray
        mkdir upload && mv data.csv 'upload/my data.csv' && echo '*.csv' > upload/.gitignore
        cluster/job.sh upload sample 'my data.csv' -o {tmp_path}/run.zarr --seed 1
    """)
    assert_same_draws(bd.load(tmp_path / "run.zarr"), sample(data_file))


@pytest.mark.cluster
def test_the_slurm_script_on_slurm(on_hosts, data_file):
    if not shutil.which("slurmctld", path="/usr/sbin"):
        pytest.skip("needs Slurm, such as Debian's slurm-wlm")
    clone, output = on_hosts(f"""
        python3 -m venv .venv && .venv/bin/pip install -q dist/*.whl && cp ~/bin/ray .venv/bin
        export PATH=$PWD/.venv/bin:$PATH RAY_TMPDIR=/tmp/ray
        source {Path(__file__).with_name("slurm.sh")}
        trap 'cat slurm-*.out slurm/*.log' EXIT
        timeout 400 sbatch --wait --nodes=2 --cpus-per-task=2 cluster/slurm.sh \\
            sample data.csv -o run.zarr --seed 1
        test $(cat slurm-*.out | grep -c "Ray runtime started") = 2
        cat slurm/steps
    """)
    assert output.count("\nCPUs of a step: 2") == 2
    assert_same_draws(bd.load(clone / "run.zarr"), sample(data_file))
