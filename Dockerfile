# One image for the service, the Ray head and the workers, whose versions have to agree.
FROM python:3.12-slim

COPY . /tmp/rahmc
RUN pip install --no-cache-dir -c /tmp/rahmc/constraints.txt '/tmp/rahmc[stan]' \
    && rm -r /tmp/rahmc \
    && useradd --create-home --uid 1000 rahmc \
    && install -d -o rahmc -g rahmc -m 700 /data /home/rahmc/.cache

USER 1000
WORKDIR /home/rahmc

ENV RAHMC_HOST=0.0.0.0 RAHMC_DATA_DIR=/data
EXPOSE 8000
CMD ["rahmc", "serve"]
