"""LlamaIndex's stores, as an application uses them."""

from contextlib import closing

from calls import serve, wrapped
from elasticsearch import AsyncElasticsearch
from llama_index.core import MockEmbedding, QueryBundle, Settings, VectorStoreIndex
from llama_index.core.schema import TextNode
from llama_index.core.vector_stores import MetadataFilter, MetadataFilters
from llama_index.vector_stores.elasticsearch import AsyncBM25Strategy, AsyncDenseVectorStrategy, ElasticsearchStore
from llama_index.vector_stores.opensearch import OpensearchVectorClient, OpensearchVectorStore
from opensearchpy import AsyncOpenSearch, OpenSearch

MODES = {"dense": "default", "bm25": "text_search", "hybrid": "hybrid"}

# The defaults would load a hosted model and a tokenizer. Chunks and questions come with their vectors.
Settings.embed_model = MockEmbedding(embed_dim=1)
Settings.transformations = []


def on_shelf(shelf):
    return MetadataFilters(filters=[MetadataFilter(key="shelf", value=shelf)]) if shelf else None


class Store:
    def write(self, chunks, vectors):
        nodes = [
            TextNode(id_=chunk["id"], text=chunk["text"], embedding=chunk["vector"], metadata={"shelf": chunk["shelf"]})
            for chunk in chunks
        ]
        with closing(self._store("dense" if vectors else "bm25", len(chunks[0]["vector"]))) as store:
            store.add(nodes)

    def retrieve(self, mode, question, count, shelf):
        with closing(self._store(mode, len(question["vector"]))) as store:
            retriever = VectorStoreIndex.from_vector_store(store).as_retriever(
                similarity_top_k=count, vector_store_query_mode=MODES[mode], filters=on_shelf(shelf)
            )
            found = retriever.retrieve(QueryBundle(question["text"], embedding=question["vector"]))
        return [node.node_id for node in found]


class OnElasticsearch(Store):
    def __init__(self, url, index, wrap=False):
        self._url, self._index, self._wrap = url, index, wrap

    def _store(self, mode="dense", dimensions=None):
        dense = AsyncDenseVectorStrategy(hybrid=mode == "hybrid", rrf=False)  # the test nodes have no RRF
        strategy = AsyncBM25Strategy() if mode == "bm25" else dense
        cluster = {"es_client": wrapped(AsyncElasticsearch(self._url))} if self._wrap else {"es_url": self._url}
        return ElasticsearchStore(self._index, **cluster, retrieval_strategy=strategy)

    def by_id(self, ids):
        with closing(self._store()) as store:
            return [node.node_id for node in store.get_nodes(node_ids=ids)]

    def by_filter(self, shelf):
        with closing(self._store()) as store:
            return [node.node_id for node in store.get_nodes(filters=on_shelf(shelf))]


class OnOpenSearch(Store):
    def __init__(self, url, index, pipeline, wrap=False):
        self._url, self._index, self._pipeline, self._wrap = url, index, pipeline, wrap

    def _store(self, mode, dimensions):
        options = {"engine": "lucene", "search_pipeline": self._pipeline}
        if self._wrap:
            options |= {
                "os_client": wrapped(OpenSearch(self._url)),
                "os_async_client": wrapped(AsyncOpenSearch(self._url)),
            }
        return OpensearchVectorStore(OpensearchVectorClient(self._url, self._index, dimensions, **options))


serve(elasticsearch=OnElasticsearch, opensearch=OnOpenSearch)
