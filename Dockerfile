FROM python:3.13-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/tallystick && /opt/tallystick/bin/pip install --no-cache-dir '.[kafka,redis,s3,stripe]'

FROM python:3.13-slim
COPY --from=build /opt/tallystick /opt/tallystick
RUN useradd --create-home --uid 10001 tallystick
USER 10001
WORKDIR /home/tallystick
ENV PATH=/opt/tallystick/bin:$PATH PYTHONUNBUFFERED=1
EXPOSE 8000
ENTRYPOINT ["tallystick"]
CMD ["serve", "--host", "0.0.0.0"]
