"""Open an S3 bucket, and say why a request to it failed."""

import importlib.util
import os
import re
from datetime import UTC, datetime, timedelta
from typing import Any

from brood_dist.errors import StoreError

# Retries end at whichever limit comes first, and only the time is meant to.
RETRIES: Any = {
    "retry_timeout": timedelta(seconds=60),
    "max_retries": 10_000,
    "backoff": {
        "init_backoff": timedelta(seconds=0.1),
        "max_backoff": timedelta(seconds=3),
        "base": 2,
    },
}

_KEYS_LAST = timedelta(minutes=10)  # at least, since botocore renews any that would not
_OF_THE_MACHINE = ("iam-role", "container-role", "assume-role-with-web-identity")


def open_bucket(name: str) -> Any:
    import obstore

    if not name.startswith("s3://"):
        raise StoreError(f"a store is a folder or an s3:// address; got {name}")
    # Not parsed as a URL, in which #, ? and % would mean something.
    bucket, _, prefix = name.removeprefix("s3://").rstrip("/").partition("/")
    if not bucket or (prefix and {"", ".", ".."} & set(prefix.split("/"))):
        raise StoreError(f"{name} is not of the form s3://bucket/folder/run.zarr")
    profile = _from_profile(name)
    server = os.environ.get("AWS_ENDPOINT_URL", profile.get("endpoint", ""))
    if server.startswith("http://") and "AWS_ALLOW_HTTP" not in os.environ:
        raise StoreError(f"cannot open {name}: its server has no TLS; set AWS_ALLOW_HTTP=true")
    return obstore.store.S3Store(bucket, prefix=prefix or None, retry_config=RETRIES, **profile)


def _from_profile(name: str) -> dict[str, Any]:
    """What ~/.aws says. Variables come before it, and the machine's role after."""
    if "AWS_ACCESS_KEY_ID" in os.environ or not importlib.util.find_spec("botocore"):
        return {}
    from botocore.exceptions import BotoCoreError, ClientError

    try:
        if (session := _profile_session()).get_credentials() is None:
            return {}
        session.get_credentials().get_frozen_credentials()
    except (BotoCoreError, ClientError) as error:
        raise StoreError(f"cannot open {name} with the AWS profile: {error}") from error
    profile, found = session.get_scoped_config(), {}
    if "region" in profile and not {"AWS_REGION", "AWS_DEFAULT_REGION"} & set(os.environ):
        found["region"] = profile["region"]
    if "endpoint_url" in profile and not any(key.startswith("AWS_ENDPOINT") for key in os.environ):
        found["endpoint"] = profile["endpoint_url"]
    return found | {"credential_provider": _profile_keys}


def _profile_session() -> Any:
    import botocore.session

    session = botocore.session.Session()
    for method in _OF_THE_MACHINE:  # obstore looks for those itself
        session.get_component("credential_provider").remove(method)
    return session


def _profile_keys() -> dict[str, Any]:
    """Read afresh, so that a long run takes up keys that were renewed."""
    keys = _profile_session().get_credentials().get_frozen_credentials()
    return {
        "access_key_id": keys.access_key,
        "secret_access_key": keys.secret_key,
        "token": keys.token,
        "expires_at": datetime.now(UTC) + _KEYS_LAST,
    }


def cause_of(error: BaseException) -> str:
    """obstore gives the server's XML, and then a dump in which the first cause comes last."""
    text, _, dump = str(error).partition("Debug source:")
    said = re.findall(r"<(?:Code|Message)>(.*?)</", text, re.DOTALL)
    said = said or re.findall(r'message: "(.+)"', dump)[-1:]
    start = re.split(r"<\?xml|<Error", text)[0].strip().rstrip(":")
    return " ".join(": ".join([start, *(part for part in said if part not in start)]).split())
