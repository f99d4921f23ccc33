FROM python:3.12-slim AS build
COPY . /source
RUN python -m venv /opt/divplugin && /opt/divplugin/bin/pip install --no-cache-dir /source

FROM python:3.12-slim
RUN useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin divplugin
COPY --from=build /opt/divplugin /opt/divplugin
ENV PATH=/opt/divplugin/bin:$PATH
USER 10001
EXPOSE 9280
ENTRYPOINT ["divplugin"]
CMD ["serve", "--listen", "0.0.0.0:9280"]
