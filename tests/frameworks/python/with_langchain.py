"""LangChain's stores, as an application uses them."""

from calls import serve, wrapped
from elasticsearch import Elasticsearch
from langchain_community.vectorstores import OpenSearchVectorSearch
from langchain_core.embeddings import Embeddings
from langchain_elasticsearch import BM25Strategy, DenseVectorStrategy, ElasticsearchRetriever, ElasticsearchStore


class Known(Embeddings):
    """Looks vectors up by their text."""

    def __init__(self, items):
        self._vectors = {item["text"]: item["vector"] for item in items}

    def embed_query(self, text):
        return self._vectors[text]

    def embed_documents(self, texts):
        return [self._vectors[text] for text in texts]


def add(store, chunks, **options):
    labels = [{"name": chunk["id"], "shelf": chunk["shelf"]} for chunk in chunks]
    store.add_texts([chunk["text"] for chunk in chunks], labels, ids=[chunk["id"] for chunk in chunks], **options)


def names(documents):
    return [document.metadata["name"] for document in documents]


def on_shelf(shelf):
    return {"term": {"metadata.shelf.keyword": shelf}}


class OnElasticsearch:
    def __init__(self, url, index, wrap=False):
        self._index, self._cluster = index, {"client": wrapped(Elasticsearch(url))} if wrap else {"es_url": url}

    def _store(self, mode, items):
        if mode == "bm25":
            return ElasticsearchStore(self._index, **self._cluster, strategy=BM25Strategy())
        strategy = DenseVectorStrategy(hybrid=mode == "hybrid", rrf=False)  # the test nodes have no RRF
        vectors = {"embedding": Known(items), "num_dimensions": len(items[0]["vector"])}
        return ElasticsearchStore(self._index, **self._cluster, strategy=strategy, **vectors)

    def write(self, chunks, vectors):
        add(self._store("dense" if vectors else "bm25", chunks), chunks)

    def retrieve(self, mode, question, count, shelf):
        options = {"k": count, "filter": [on_shelf(shelf)] if shelf else None}
        return names(self._store(mode, [question]).as_retriever(search_kwargs=options).invoke(question["text"]))

    def by_id(self, ids):
        return self._read({"ids": {"values": ids}})

    def by_filter(self, shelf):
        return self._read({"bool": {"filter": on_shelf(shelf)}})

    def _read(self, query):
        """The store has no reads of its own, so an application gives the retriever a query."""
        body = {"query": query, "size": 1000}
        retriever = ElasticsearchRetriever(self._index, lambda _: body, content_field="text", **self._cluster)
        return [document.metadata["_id"] for document in retriever.invoke("")]


class OnOpenSearch:
    def __init__(self, url, index, pipeline, wrap=False):
        self._url, self._index, self._pipeline, self._wrap = url, index, pipeline, wrap

    def _store(self, items):
        store = OpenSearchVectorSearch(self._url, self._index, Known(items), engine="lucene")
        store.client = wrapped(store.client) if self._wrap else store.client
        return store

    def write(self, chunks, vectors):
        add(self._store(chunks), chunks, engine="lucene")

    def retrieve(self, mode, question, count, shelf):
        options = {"k": count}
        if mode == "hybrid":
            options |= {"search_type": "hybrid_search", "search_pipeline": self._pipeline}
            options["query_text"] = question["text"]
        if shelf:
            options["post_filter" if mode == "hybrid" else "filter"] = on_shelf(shelf)
        return names(self._store([question]).as_retriever(search_kwargs=options).invoke(question["text"]))


serve(elasticsearch=OnElasticsearch, opensearch=OnOpenSearch)
