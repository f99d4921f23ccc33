"""New queries through `wrap`, over the same client through the proxy: `python -m benchmarks.proxy.wrapped [ENGINE]`."""

import sys

from benchmarks.proxy import rig, traffic
from divplugin._launcher.node import FULL_SPEED
from tests.support.engines import local_engine
from tests.support.wrapped import KINDS, Clients


def measure(engine):
    load = traffic.LOADS["5"]
    index = load.index(engine)
    traffic.warm(load, engine, index)
    rig.header("Client", "Ratio of medians", "Median ms: wrapped / through the proxy / plain")
    for kind in KINDS:
        with Clients(engine, kind) as clients, load.proxy(engine.url, index) as proxy:
            sides = clients.wrap(None, proxy.config["indices"]), clients.plain(proxy.url), clients.plain()
            contenders = {
                at: lambda phrase, client=client: clients.finish(client.search(index=index, body=rig.match(phrase)))
                for at, client in enumerate(sides)
            }
            seconds = rig.turn_about(contenders, traffic.phrases()[: traffic.QUERIES], 1, warm_up=0)
            medians = [rig.median_ms(each) for each in seconds.values()]
            times = " / ".join(f"{median:.1f}" for median in medians)
            rig.row(f"`{type(sides[0]).__name__}`", f"{medians[0] / medians[1]:.2f}", times)


if __name__ == "__main__":
    with local_engine(sys.argv[1] if len(sys.argv) > 1 else "es8", jvm_options=FULL_SPEED) as running:
        measure(running)
