# Debian 12 or later, with Python 3.11 or later or with none. See docs/container.md.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS system
# Plants with `native = true`, and FMUs that come as sources, are compiled when they first run.
ARG PACKAGES="gcc libc6-dev"
# Python's own images drop the standard library's bytecode, which a user could not write again.
RUN --mount=type=secret,id=sources.list,target=/etc/apt/sources.list.d/mirror.list \
    apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends ${PACKAGES} \
        $(command -v python3 >/dev/null || echo python3) \
    && apt-get clean && rm -rf /var/lib/apt/lists/* \
    && python3 -m compileall -q -x '/tests?/|/site-packages/' \
        "$(python3 -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')"

FROM system AS build
RUN --mount=type=secret,id=sources.list,target=/etc/apt/sources.list.d/mirror.list \
    apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends gcc libc6-dev \
        $([ "$(command -v python3)" != /usr/bin/python3 ] || echo python3-dev python3-venv) \
    && python3 -m venv /opt/cosim
COPY . /source
ARG EXTRAS=""
# FMPy brings CMake, which cosim never calls.
RUN --mount=type=secret,id=pip.conf,target=/etc/pip.conf --mount=type=secret,id=ca.crt \
    /opt/cosim/bin/pip install --no-cache-dir --no-compile -c /source/constraints.txt \
        "/source${EXTRAS:+[$EXTRAS]}" \
    && /opt/cosim/bin/pip uninstall -y cmake
# An install goes on without the compiled executor. An image must not.
RUN /opt/cosim/bin/python -I -c 'import orchestrator.compiled._loop' \
    && /opt/cosim/bin/python -m compileall -q -j 0 -x '/tests/' /opt/cosim/lib

FROM build AS install-openmodelica
RUN --mount=type=secret,id=pip.conf,target=/etc/pip.conf --mount=type=secret,id=ca.crt \
    /opt/cosim/bin/pip install --no-cache-dir -c /source/constraints.txt py-rattler \
    && { [ ! -s /run/secrets/ca.crt ] || export SSL_CERT_FILE=/run/secrets/ca.crt; } \
    && COSIM_TOOLS=/opt /opt/cosim/bin/python /source/tools/conda.py openmodelica \
    && rm -rf ~/.cache

FROM system AS plain
COPY --from=build /opt/cosim /opt/cosim
# Open to all, like /tmp, so that any --user can write there, and to a volume mounted there.
RUN useradd --uid 1000 --home-dir /tmp --no-create-home cosim && install -d -m 1777 /data /keys
ENV PATH=/opt/cosim/bin:$PATH HOME=/tmp LANG=C.UTF-8
# A number, since Kubernetes cannot tell from a name that it is not root.
USER 1000:1000
WORKDIR /data
ENTRYPOINT ["cosim"]
CMD ["--help"]

# With --target openmodelica, it compiles Modelica models too.
FROM plain AS openmodelica
COPY --from=install-openmodelica /opt/openmodelica /opt/openmodelica
# It goes last, because it brings a Python and a C compiler of its own.
ENV PATH=$PATH:/opt/openmodelica/bin

# The last stage is the default.
FROM plain
