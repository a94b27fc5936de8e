"""The environment in which a Ray of our own stays on loopback and contacts nothing outside."""

import os
import secrets
import site
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from brood_dist.compiled.cache import CACHE_VARIABLE, cache_root


@contextmanager
def changed_environment(changes: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def private_ray_variables() -> Iterator[dict[str, str]]:
    """Variables for Ray's processes, with a home folder that lasts as long as this context."""
    with tempfile.TemporaryDirectory(prefix="brood-dist-", ignore_cleanup_errors=True) as home:
        # Without this file, a head node asks the cloud metadata address which provider it is on.
        Path(home, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        yield {
            "HOME": home,
            "USERPROFILE": home,  # the home folder on Windows
            "PYTHONUSERBASE": site.getuserbase(),
            CACHE_VARIABLE: str(cache_root()),
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # loopback only, on Linux too
            "RAY_USAGE_STATS_ENABLED": "0",
            # Given a token, Ray writes none into the user's home folder.
            "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN") or secrets.token_hex(32),
        }
