"""What people would use instead: nginx to relay, and a short script to filter."""

import math
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

from divplugin._launcher.loopback import free_port
from tests.support.http import Http
from tests.support.metrics import eventually

NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
    access_log off; keepalive_requests 1000000;
    client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
    upstream engine {{ server {upstream}; keepalive 64; keepalive_requests 1000000; }}
    server {{
        listen 127.0.0.1:{port};
        location / {{ proxy_pass http://engine; proxy_http_version 1.1; proxy_set_header Connection ""; }}
    }}
}}
"""


@contextmanager
def nginx(engine):
    """A client of nginx in front of the engine."""
    program, port = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin"), free_port()
    if not program:
        raise SystemExit("This benchmark shows nginx beside the proxy: install it (Debian: nginx-light).")
    http = Http(f"http://127.0.0.1:{port}")

    def answers():
        with suppress(OSError):
            return http.get("/_cluster/health").status == 200

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "nginx.conf").write_text(NGINX.format(upstream=engine.url.removeprefix("http://"), port=port))
        with subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
            try:
                eventually(answers)
                yield http
            finally:
                process.terminate()


def greedy_script(http, index, word, k, threshold=0.6):
    """Fetches 3k hits and their term vectors with statistics, and keeps each unless it is like one kept before."""
    hits = http.ok("POST", f"/{index}/_search", {"query": {"match": {"body": word}}, "size": 3 * k})["hits"]["hits"]
    target = f"/{index}/_mtermvectors?fields=body&term_statistics=true&positions=false&offsets=false&realtime=false"
    kept = []
    for hit, doc in zip(
        hits, http.ok("POST", target, {"docs": [{"_id": hit["_id"]} for hit in hits]})["docs"], strict=True
    ):
        vector = doc["term_vectors"]["body"]
        documents = vector["field_statistics"]["doc_count"]
        bag = {
            term: found["term_freq"] * max(math.log(documents / (found["doc_freq"] + 1)), 1e-6)
            for term, found in vector["terms"].items()
        }
        total = sum(bag.values())
        for _, other, other_total in kept:
            shared = sum(min(bag[term], other[term]) for term in bag.keys() & other.keys())
            if shared / (total + other_total - shared) > threshold:
                break
        else:
            kept.append((hit, bag, total))
            if len(kept) == k:
                break
    return [hit for hit, _, _ in kept]
