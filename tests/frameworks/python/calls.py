"""Answers a test's calls: one JSON line in, one JSON line out. It runs in the frameworks' own environment."""

import json
import os
import sys
import traceback
from pathlib import Path

import yaml

import divplugin


def wrapped(client):
    """Under the entries that the proxy is tested with."""
    recipe = Path(__file__).parents[3] / "config" / "rag.yml"
    return divplugin.wrap(client, yaml.safe_load(recipe.read_text(encoding="utf-8"))["indices"])


def serve(**stores):
    """Each call opens one of these stores, and runs one of its methods."""
    with os.fdopen(os.dup(1), "w") as answers:
        os.dup2(2, 1)  # what a framework prints is no answer
        for line in sys.stdin:
            call = json.loads(line)
            try:
                store = stores[call["store"]](**call["opening"])
                answer = {"result": getattr(store, call["method"])(**call["arguments"])}
            except Exception:
                answer = {"error": traceback.format_exc()}
            print(json.dumps(answer), file=answers, flush=True)
