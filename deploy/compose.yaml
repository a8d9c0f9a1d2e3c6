# Put your sources in seeds.txt, then in this folder:
#   docker compose run --rm add          crawl and index; run it again to take in changes
#   docker compose up                    the page and the API at http://127.0.0.1:8000
#   docker compose run --rm rebuild      build the index again on a Dask cluster of two workers
name: xmlseek

x-xmlseek: &xmlseek
  image: xmlseek
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  volumes:
    - store:/store

services:
  serve:
    <<: *xmlseek
    # It refuses every name but these. Behind a reverse proxy, add --allow-host with the proxy's.
    command: [serve, --host, 0.0.0.0, --allow-host, localhost, --allow-host, serve]
    ports: ["127.0.0.1:8000:8000"]
    volumes:
      - store:/store:ro
    restart: unless-stopped

  add:
    <<: *xmlseek
    profiles: [jobs]
    command: [add, --refresh, --seeds, /etc/xmlseek/seeds.txt]
    volumes:
      - store:/store
      - ./seeds.txt:/etc/xmlseek/seeds.txt:ro

  rebuild:
    <<: *xmlseek
    profiles: [cluster]
    depends_on: [scheduler, worker]
    command:
      [index, --rebuild, --, --runner=DaskRunner, "--dask_client_address=tcp://scheduler:8786"]

  # Dask runs whatever code a client sends, so no port of it is published.
  scheduler:
    <<: *xmlseek
    profiles: [cluster]
    entrypoint: [dask, scheduler, --no-dashboard]

  worker:
    <<: *xmlseek
    profiles: [cluster]
    entrypoint: [dask, worker, "tcp://scheduler:8786", --nthreads=2]
    deploy:
      replicas: 2

volumes:
  store:
