FROM python:3.11-slim AS build

RUN python -m venv /opt/wattloom
WORKDIR /source
COPY . .
RUN /opt/wattloom/bin/pip install --no-cache-dir --constraint constraints.txt .


FROM python:3.11-slim

# A cached kernel serves only the CPU it was compiled for. "generic" fits every CPU of the image's
# architecture.
ENV PATH=/opt/wattloom/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/var/cache/wattloom \
    WATTLOOM_STATE_DIR=/var/lib/wattloom \
    WATTLOOM_HTTP__PORT=8421

RUN useradd --uid 10001 --user-group --no-create-home --home-dir /var/lib/wattloom wattloom \
    && install --directory --owner wattloom --group wattloom /var/lib/wattloom /var/cache/wattloom
COPY --from=build /opt/wattloom /opt/wattloom
USER 10001
WORKDIR /var/lib/wattloom

RUN python -c "import scheduler; scheduler.compile_kernels()"

VOLUME /var/lib/wattloom
EXPOSE 8421
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD python -c "from urllib.request import build_opener, ProxyHandler; \
build_opener(ProxyHandler({})).open('http://127.0.0.1:$WATTLOOM_HTTP__PORT/healthz', timeout=8)"

ENTRYPOINT ["wattloom"]
CMD ["serve"]
