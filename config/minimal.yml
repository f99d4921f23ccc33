# The least that diversifies every search of one index.
upstream:
  hosts: [http://localhost:9200]
indices:
  articles:
    fields: body
