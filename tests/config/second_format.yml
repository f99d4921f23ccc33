# Every key. Outside `indices`, each value that is not commented out is the default.
# ${NAME} reads the environment. Paths are relative to this file.

listen: 127.0.0.1:9280
workers: 1                          # processes; one for each core that the proxy may use
# tls: {cert: proxy.crt, key: proxy.key}

upstream:
  hosts: [http://localhost:9200]    # taken in turn; a dead one is passed over
  verify_certs: true
  # ca_certs: ca.crt
  # client_cert: client.crt
  # client_key: client.key
  timeout: null                     # null lets the client decide how long to wait

indices:                            # the first entry that matches every name in the request applies
  news-*:
    fields: [title, body]
    apply_to: [ranked, filtered]    # the searches diversified unasked; also sorted. [ranked] leaves exports whole
                                    # add templates to judge search templates in the same way
    measure: jaccard                # jaccard, containment, cosine or equal
    threshold: 0.5                  # similar means strictly above it
    weighting: idf                  # or none
    analyzer: auto                  # the field's own terms; engine always asks for them; standard splits the text
    and:                            # further conditions: two hits are similar only if these say so too
      - {measure: equal, fields: language}
    # k: 10                         # the block size; by default the request's size
    window: 100                     # hits fetched for knn, rescore, collapse and the like
    show_similar: 0                 # hidden hits to return under each shown one
    keep_top: 0                     # this many of the first hits always stay
    total: matches                  # distinct makes hits.total the length of the diversified list
    algorithm: cut                  # cut, dp, astar or greedy
    prefilter: auto                 # auto, minhash or none; it never changes the result
    on_error: plain                 # or fail
  products:
    enabled: false                  # only when a request has ext.diversify
    measure: cosine
    fields: embedding
    also:                           # two hits are similar when any rule says so
      - {measure: equal, fields: sku}
      - {measure: equal, fields: seller, max: 2}    # a cap: up to two hits may share a value

limits:
  max_depth: 10000                  # hits read for one search
  timeout: 5s                       # for diversifying, from the moment the first hits arrive
  max_body: 20mb                    # a search body after decompression
  max_concurrent: 64                # diversified searches in flight, per worker
  max_memory: 1gb                   # for the hits of all searches in a worker; past it, none reads deeper

cache:
  size: 256mb                       # per worker; 0 turns it off
  ttl: 60s                          # how stale a document frequency may be
  shared: false                     # true lets callers share frequencies, analyzers and the terms of a text
  ignore_headers: []                # further headers that do not tell callers apart, such as X-Forwarded-For
