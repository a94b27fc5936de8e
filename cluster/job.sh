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
keeps() {
  if [[ $1 != /* && $1 != s3://* ]]; then
    echo "error: Ray would delete $1 with the job's folder; give an absolute path or s3://" >&2
    exit 2
  fi
}
if [[ $1 == resume ]]; then
  # No option of resume takes a path, so an absolute one among its arguments is the store.
  store=$(printf '%s\n' "${@:2}" | grep -m1 -E '^(/|s3://)' || true)
  keeps "${store:-the store}"
fi
previous=""
for argument in "${@:2}"; do
  case $previous in -o | --output) keeps "$argument" ;; esac
  case $argument in
    --output=*) keeps "${argument#--output=}" ;;
    -o?*) keeps "${argument#-o}" ;;
  esac
  previous=$argument
done

wheels=("$(dirname "$0")"/../dist/brood_dist-*.whl)
if [ ! -f "${wheels[0]}" ]; then
  echo "error: there is no wheel in dist/; run 'make wheel' first" >&2
  exit 2
fi
upload=$(mktemp -d)
trap 'rm -rf "$upload"' EXIT
cp -RL "$folder"/. "${wheels[0]}" "$upload"
# Ray would leave out whatever these list, and data are often listed.
find "$upload" \( -name .gitignore -o -name .rayignore \) -delete

# Ray installs the wheel, with its dependencies, in an environment of the job's own on each node.
wheel="\${RAY_RUNTIME_ENV_CREATE_WORKING_DIR}/$(basename "${wheels[0]}")"
ray job submit \
  --address "${RAY_API_SERVER_ADDRESS:-http://127.0.0.1:8265}" \
  --working-dir "$upload" \
  --runtime-env-json "{\"pip\": [\"$wheel\"], \"config\": {\"setup_timeout_seconds\": 1800}}" \
  -- python -m brood_dist "$@"
