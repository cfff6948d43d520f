# From the top of the checkout: docker build --file deploy/Dockerfile --tag standpipe .
FROM python:3.11.14-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY adapters adapters
COPY config config
COPY controller controller
RUN python -m venv /opt/standpipe && /opt/standpipe/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11.14-slim-bookworm
COPY --from=build /opt/standpipe /opt/standpipe
# A new volume takes the owner of the folder that it is mounted on.
RUN useradd --uid 10001 --no-create-home standpipe && install -d -o standpipe -m 750 /site/state
ENV PATH=/opt/standpipe/bin:$PATH MPLCONFIGDIR=/tmp/matplotlib
USER 10001
WORKDIR /site
EXPOSE 8080
ENTRYPOINT ["standpipe"]
CMD ["run", "site.toml"]
