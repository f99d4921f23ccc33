"""`divplugin.wrap`: the proxy's routes, between an official client and its own transport."""
