# Retrieval for a language model: no two chunks of a prompt say the same. docs/recipes.md has sample chunks.
#   divplugin serve --config config/rag.yml

upstream:
  hosts: [http://localhost:9200]

indices:
  chunks*:
    # The same thing in other words. The right threshold depends on the embedding model:
    # choose it at http://127.0.0.1:9280/_divplugin/
    measure: cosine
    fields: embedding
    threshold: 0.95
    also:
      # The same words, as in overlapping chunks, even where the vectors are further apart.
      - {measure: jaccard, fields: text, threshold: 0.5, weighting: none}
