# The worker for Dataflow: Beam's own image with xmlseek in it. It has never been built. The
# versions of Python and Beam must be the driver's. From the project's root:
#   pip wheel --no-deps -w dist . && docker build -f deploy/beam/Dockerfile -t xmlseek-worker dist
FROM apache/beam_python3.11_sdk:2.78.0
COPY xmlseek-*.whl /wheels/
RUN pip install --no-cache-dir "$(echo /wheels/*.whl)[s3]" "gcsfs>=2026.9"
