"""Runs the code of docs/frameworks.md. A class imports its framework only when it is used, as that takes seconds.

`retrieve` goes through the page's own wiring and a store in memory. `choose` gives the recipe exactly these documents.
`without_a_query` calls the class itself, with positional arguments.
"""

import re
from pathlib import Path

from calls import serve

PAGE = Path(__file__).parents[3] / "docs" / "frameworks.md"


class Section:
    def __init__(self):
        text = PAGE.read_text(encoding="utf-8").split(f"\n## {type(self).__name__}\n")[1].split("\n## ")[0]
        recipe, self._wiring = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
        self.names = {"__name__": "__main__"}
        exec(recipe, self.names)

    def wire(self, **given):
        self.names |= given
        exec(self._wiring, self.names)


class LangChain(Section):
    def retrieve(self, documents, vector, query="news"):
        from langchain_core.embeddings import Embeddings
        from langchain_core.vectorstores import InMemoryVectorStore

        class Known(Embeddings):
            def embed_query(self, text):
                return vector

            def embed_documents(self, texts):
                return [one["vector"] for one in documents]

        store = InMemoryVectorStore(Known())
        store.add_texts([one["text"] for one in documents], ids=[one["id"] for one in documents])
        self.wire(vector_store=store)
        return [found.id for found in self.names["retriever"].invoke(query)]

    def choose(self, documents, k):
        from langchain_classic.retrievers import ContextualCompressionRetriever
        from langchain_core.documents import Document
        from langchain_core.runnables import RunnableLambda

        def document(one):
            metadata = {"relevance_score": one["score"]} if "score" in one else {}
            return Document(one["text"], id=one["id"], metadata=metadata)

        given = RunnableLambda(lambda _: list(map(document, documents)))
        retriever = ContextualCompressionRetriever(base_retriever=given, base_compressor=self.names["Diversify"](k=k))
        return [found.id for found in retriever.invoke("news")]

    def without_a_query(self, documents, k):
        from langchain_core.documents import Document

        given = [Document(one["text"], id=one["id"]) for one in documents]
        return [found.id for found in self.names["Diversify"](k=k).compress_documents(given, None)]


class LlamaIndex(Section):
    def __init__(self):
        from llama_index.core import MockEmbedding, Settings
        from llama_index.core.llms import MockLLM

        # The defaults would load hosted models and a tokenizer.
        Settings.tokenizer = str.split
        Settings.embed_model, Settings.llm, Settings.transformations = MockEmbedding(embed_dim=1), MockLLM(), []
        super().__init__()

    def _node(self, one):
        from llama_index.core.schema import TextNode

        return TextNode(id_=one["id"], text=one["text"], embedding=one.get("vector"))

    def retrieve(self, documents, vector, query="news"):
        from llama_index.core import QueryBundle, VectorStoreIndex

        self.wire(index=VectorStoreIndex(list(map(self._node, documents))))
        return [hit.node_id for hit in self.names["query_engine"].retrieve(QueryBundle(query, embedding=vector))]

    def choose(self, documents, k):
        from llama_index.core import QueryBundle
        from llama_index.core.query_engine import RetrieverQueryEngine
        from llama_index.core.retrievers import BaseRetriever
        from llama_index.core.schema import NodeWithScore

        hits = [NodeWithScore(node=self._node(one), score=one.get("score")) for one in documents]

        class Given(BaseRetriever):
            def _retrieve(self, query_bundle):
                return hits

        engine = RetrieverQueryEngine(Given(), node_postprocessors=[self.names["Diversify"](k=k)])
        return [hit.node_id for hit in engine.retrieve(QueryBundle("news"))]

    def without_a_query(self, documents, k):
        from llama_index.core.schema import NodeWithScore

        hits = [NodeWithScore(node=self._node(one)) for one in documents]
        return [hit.node_id for hit in self.names["Diversify"](k=k).postprocess_nodes(hits)]


class Haystack(Section):
    def _documents(self, documents):
        from haystack import Document

        return [
            Document(id=one["id"], content=one["text"] or None, embedding=one.get("vector"), score=one.get("score"))
            for one in documents
        ]

    def retrieve(self, documents, vector, query="news"):
        from haystack.document_stores.in_memory import InMemoryDocumentStore

        store = InMemoryDocumentStore(embedding_similarity_function="cosine")
        store.write_documents(self._documents(documents))
        self.wire(document_store=store, query_embedding=vector, query=query)
        return [found.id for found in self.names["result"]["diversify"]["documents"]]

    def choose(self, documents, k):
        from haystack import Pipeline

        pipeline = Pipeline()
        pipeline.add_component("diversify", self.names["Diversify"]())
        result = pipeline.run({"diversify": {"documents": self._documents(documents), "top_k": k}})
        return [found.id for found in result["diversify"]["documents"]]

    def without_a_query(self, documents, k):
        return [found.id for found in self.names["Diversify"]().run(self._documents(documents), k)["documents"]]


serve(langchain=LangChain, llamaindex=LlamaIndex, haystack=Haystack)
