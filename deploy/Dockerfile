FROM python:3.11.14-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/viptwin \
    && /opt/viptwin/bin/pip install --no-cache-dir --constraint /source/requirements.lock /source

FROM python:3.11.14-slim-bookworm
RUN useradd --uid 8730 --no-create-home --home-dir /tmp viptwin && install -d -o viptwin -m 700 /data /backups
COPY --from=build /opt/viptwin /opt/viptwin
ENV PATH=/opt/viptwin/bin:$PATH PYTHONUNBUFFERED=1
USER viptwin
WORKDIR /site
EXPOSE 8730 8883
ENTRYPOINT ["viptwin"]
CMD ["serve", "site.toml"]
