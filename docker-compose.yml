# Elasticsearch with the proxy in front of it, for trying things out: security is off, so both listen on loopback only.
services:
  elasticsearch:
    image: elasticsearch:8.19.21
    environment:
      discovery.type: single-node
      xpack.security.enabled: "false"
      ES_JAVA_OPTS: -Xms1g -Xmx1g
    ports:
      - 127.0.0.1:9200:9200
    volumes:
      - data:/usr/share/elasticsearch/data
    healthcheck:
      test: [CMD, curl, --fail, --silent, "http://localhost:9200/_cluster/health?wait_for_status=yellow&timeout=1s"]
      interval: 5s
      retries: 40

  divplugin:
    build: .
    # This diversifies the searches that have ext.diversify. For entries by index, mount a file and add --config.
    command: [serve, --listen, "0.0.0.0:9280", --upstream, "http://elasticsearch:9200"]
    ports:
      - 127.0.0.1:9280:9280
    depends_on:
      elasticsearch:
        condition: service_healthy
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9280/_divplugin/health')"]
      interval: 10s

volumes:
  data:
