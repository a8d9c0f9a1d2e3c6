# A build on Flink with two task slots. This file has never been run: see docs/beam.md.
#   docker compose -f flink.compose.yaml run --rm index
# The store is the volume of ../compose.yaml. For a bucket, set XMLSEEK_STORE and the AWS variables.
name: xmlseek

# The driver and the workers reach the store by the same URL, with the same keys.
x-xmlseek: &xmlseek
  image: xmlseek
  build:
    context: ../..
    dockerfile: deploy/Dockerfile
  init: true
  environment:
    XMLSEEK_STORE: ${XMLSEEK_STORE:-/store}
    AWS_ACCESS_KEY_ID:
    AWS_SECRET_ACCESS_KEY:
    AWS_SESSION_TOKEN:
    AWS_REGION:
    AWS_ENDPOINT_URL:
  volumes:
    - store:/store
    - ./flink.options:/etc/xmlseek/flink.options:ro

services:
  # With no --flink-master it runs Flink inside itself, with a slot for each of --parallelism.
  # It runs whatever code a client sends, so no port of it is published.
  flink-job-server:
    image: apache/beam_flink1.20_job_server:2.78.0
    command: [--job-host=flink-job-server]

  # Flink and its workers call each other on localhost. On a cluster, put one of these beside each
  # task manager, in its network. Spark's executors need the same.
  workers:
    <<: *xmlseek
    network_mode: service:flink-job-server
    entrypoint: [python, -m, apache_beam.runners.worker.worker_pool_main, --service_port=50000]

  index:
    <<: *xmlseek
    profiles: [jobs]
    depends_on: [flink-job-server, workers]
    entrypoint: [sh, -c, "exec xmlseek index -- $$(cat /etc/xmlseek/flink.options)"]

volumes:
  store:
