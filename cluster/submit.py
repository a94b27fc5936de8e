"""Run a brood-dist command on the Ray cluster that this machine belongs to.

ray submit cluster/machines.yaml cluster/submit.py -- sample data.csv -o run.zarr
"""

import os

from brood_dist.cli.main import main

if __name__ == "__main__":
    os.environ.setdefault("RAY_ADDRESS", "auto")
    main()
