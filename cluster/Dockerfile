# The image for rayjob.yaml. From the top of the clone:
#   make wheel && docker build -f cluster/Dockerfile -t YOUR_REGISTRY/brood-dist dist
FROM rayproject/ray:2.61.0-py312
COPY brood_dist-*.whl /tmp/
RUN pip install --no-cache-dir /tmp/brood_dist-*.whl
