# The least that diversifies the searches of one index, filter-only reads included.
upstream:
  hosts: [http://localhost:9200]
indices:
  articles:
    fields: body
