# /etc/divplugin/divplugin.yml, for divplugin.service.
listen: 127.0.0.1:9280
workers: 4
upstream:
  hosts: [http://localhost:9200]
indices:
  articles:
    fields: body
limits:
  drain: 30s  # below the unit's TimeoutStopSec
