"""Connections to the proxy for what a well-behaved client would not do."""

import json
import socket


def connect(proxy):
    return socket.create_connection(("127.0.0.1", proxy.port), timeout=30)


def begin_search(proxy, index, body):
    """A connection with a search on it, for hanging up."""
    text, connection = json.dumps(body), connect(proxy)
    head = f"POST /{index}/_search HTTP/1.1\r\nHost: proxy\r\nContent-Type: application/json\r\n"
    connection.sendall(f"{head}Content-Length: {len(text)}\r\n\r\n{text}".encode())
    return connection
