"""Haystack's stores, as an application uses them."""

from calls import serve
from haystack import Document, component
from haystack_integrations.components.retrievers import elasticsearch, opensearch
from haystack_integrations.document_stores.elasticsearch import ElasticsearchDocumentStore
from haystack_integrations.document_stores.opensearch import OpenSearchDocumentStore


@component
class Known:
    """Embeds one question."""

    def __init__(self, vector):
        self.vector = vector

    @component.output_types(embedding=list[float])
    def run(self, text: str):
        return {"embedding": self.vector}


def on_shelf(shelf):
    return {"field": "meta.shelf", "operator": "==", "value": shelf} if shelf else None


def ids_of(documents):
    return [document.id for document in documents]


class Store:
    def write(self, chunks, vectors):
        documents = [
            Document(
                id=chunk["id"],
                content=chunk["text"],
                embedding=chunk["vector"] if vectors else None,
                meta={"shelf": chunk["shelf"]},
            )
            for chunk in chunks
        ]
        self._store(len(chunks[0]["vector"])).write_documents(documents)

    def retrieve(self, mode, question, count, shelf):
        store, filters = self._store(), on_shelf(shelf)
        if mode == "dense":
            found = self.dense(document_store=store, top_k=count, filters=filters).run(question["vector"])
        elif mode == "bm25":
            found = self.bm25(document_store=store, top_k=count, filters=filters).run(question["text"])
        else:
            options = {"top_k_bm25": count, "top_k_embedding": count, "filters_bm25": filters}
            hybrid = self.hybrid(
                store, embedder=Known(question["vector"]), top_k=count, filters_embedding=filters, **options
            )
            found = hybrid.run(query=question["text"])
        return ids_of(found["documents"])

    def by_id(self, ids):
        return ids_of(self._store().filter_documents({"field": "id", "operator": "in", "value": ids}))

    def by_filter(self, shelf):
        return ids_of(self._store().filter_documents(on_shelf(shelf)))


class OnElasticsearch(Store):
    dense = elasticsearch.ElasticsearchEmbeddingRetriever
    bm25 = elasticsearch.ElasticsearchBM25Retriever
    hybrid = elasticsearch.ElasticsearchHybridRetriever

    def __init__(self, url, index):
        self._url, self._index = url, index

    def _store(self, dimensions=None):
        return ElasticsearchDocumentStore(hosts=self._url, index=self._index)


class OnOpenSearch(Store):
    dense = opensearch.OpenSearchEmbeddingRetriever
    bm25 = opensearch.OpenSearchBM25Retriever
    hybrid = opensearch.OpenSearchHybridRetriever

    def __init__(self, url, index, pipeline):
        self._url, self._index = url, index

    def _store(self, dimensions=None):
        """Only a write, which knows the dimensions, makes the index."""
        return OpenSearchDocumentStore(
            hosts=self._url,
            index=self._index,
            create_index=bool(dimensions),
            embedding_dim=dimensions,
            method={"name": "hnsw", "engine": "lucene", "space_type": "cosinesimil"},
        )


serve(elasticsearch=OnElasticsearch, opensearch=OnOpenSearch)
