#!/usr/bin/env bash
# Run a brood-dist command as a Ray job, on a cluster that does not have brood-dist installed.
#
#   cluster/job.sh FOLDER sample data.csv -o /absolute/path/run.zarr
#
# FOLDER holds the data. It is uploaded, and is the job's working folder, which Ray deletes
# afterwards: so the store must be an absolute path on the head, or an s3:// address.
# RAY_API_SERVER_ADDRESS names the job server; `ray dashboard` forwards it to the default.
set -euo pipefail

if [ $# -lt 2 ]; then
  echo "usage: $0 FOLDER COMMAND [ARGUMENT ...]" >&2
  exit 2
fi
folder=$1
shift
previous=""
for argument in "$@"; do
  if [[ $previous == -o || $previous == --output ]] && [[ $argument != /* && $argument != s3://* ]]; then
    echo "error: Ray would delete $argument with the job's folder; give an absolute path or s3://" >&2
    exit 2
  fi
  previous=$argument
done

wheels=("$(dirname "$0")"/../dist/brood_dist-*.whl)
if [ ! -f "${wheels[0]}" ]; then
  echo "error: there is no wheel in dist/; run 'make wheel' first" >&2
  exit 2
fi
upload=$(mktemp -d)
trap 'rm -rf "$upload"' EXIT
cp -R "$folder"/. "${wheels[0]}" "$upload"

# Ray installs the wheel, with its dependencies, in an environment of the job's own on each node.
wheel="\${RAY_RUNTIME_ENV_CREATE_WORKING_DIR}/$(basename "${wheels[0]}")"
ray job submit \
  --address "${RAY_API_SERVER_ADDRESS:-http://127.0.0.1:8265}" \
  --working-dir "$upload" \
  --runtime-env-json "{\"pip\": [\"$wheel\"], \"config\": {\"setup_timeout_seconds\": 1800}}" \
  -- python -m brood_dist "$@"
