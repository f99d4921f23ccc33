# Retrieval for a language model: no two chunks of a prompt say the same. docs/recipes.md has sample chunks.
#   divplugin serve --config config/rag.yml

upstream:
  hosts: [http://localhost:9200]

indices:
  chunks*:
    # Only searches that rank. A read by filter, such as an export, gets every chunk.
    apply_to: [ranked]
    # The same thing in other words. The right threshold depends on the embedding model:
    # start from divplugin.suggest_threshold(sample_of_vectors), and try it at http://127.0.0.1:9280/_divplugin/
    measure: cosine
    fields: embedding
    threshold: 0.95
    also:
      # The same words, as in one paragraph from five versions of a manual, even where the vectors are further apart.
      - {measure: jaccard, fields: text, threshold: 0.5, weighting: none}
    # Chunks that differ in a word of the query, or in a negation, do not hide each other.
    # A bare knn has no words: send the question as "ext": {"diversify": {"query_text": "..."}}.
    keep_apart: [query, negation]

  # The frameworks' own field names. Keep the entry for your store, and give it the name of your index.
  langchain-bm25*:             # ElasticsearchStore with BM25Strategy, which writes no vectors
    apply_to: [ranked]
    fields: text
    threshold: 0.5
    weighting: none
    keep_apart: [query, negation]
  langchain-opensearch*:       # OpenSearchVectorSearch
    apply_to: [ranked]
    fields: text
    threshold: 0.5
    weighting: none
    keep_apart: [query, negation]
    also: [{measure: cosine, fields: vector_field, threshold: 0.95}]
  langchain*:                  # ElasticsearchStore
    apply_to: [ranked]
    fields: text
    threshold: 0.5
    weighting: none
    keep_apart: [query, negation]
    also: [{measure: cosine, fields: vector, threshold: 0.95}]
  llamaindex-bm25*:            # ElasticsearchStore with AsyncBM25Strategy, which writes no vectors
    apply_to: [ranked]
    fields: content
    threshold: 0.5
    weighting: none
    keep_apart: [query, negation]
  llamaindex*:                 # ElasticsearchStore and OpensearchVectorStore
    apply_to: [ranked]
    fields: content
    threshold: 0.5
    weighting: none
    keep_apart: [query, negation]
    also: [{measure: cosine, fields: embedding, threshold: 0.95}]
  haystack*:                   # ElasticsearchDocumentStore and OpenSearchDocumentStore
    apply_to: [ranked]
    fields: content
    threshold: 0.5
    weighting: none
    keep_apart: [query, negation]
    also: [{measure: cosine, fields: embedding, threshold: 0.95}]
