# From the project's root:  docker build -f deploy/Dockerfile -t xmlseek .
# The full image has the C compiler for the indexer's kernel.
FROM python:3.11 AS build
ARG EXTRAS=s3,dask
COPY . /source
RUN python -m venv /opt/xmlseek \
    && /opt/xmlseek/bin/pip install --no-cache-dir -c /source/constraints.txt "/source[${EXTRAS}]"

FROM python:3.11-slim
COPY --from=build /opt/xmlseek /opt/xmlseek
RUN useradd --uid 10001 --create-home xmlseek && install -d -o xmlseek -g xmlseek /store
ENV PATH=/opt/xmlseek/bin:$PATH XMLSEEK_STORE=/store
USER 10001
WORKDIR /home/xmlseek
VOLUME /store
EXPOSE 8000
ENTRYPOINT ["xmlseek"]
CMD ["serve", "--host", "0.0.0.0"]
