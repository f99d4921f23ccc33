"""A proxy's certificate that can be renewed in place."""

import ssl

import trustme


class Certificates:
    """`config` is the proxy's `tls`, and `trust` a client's context for all that are issued."""

    def __init__(self, folder):
        self._ca, self.trust = trustme.CA(), ssl.create_default_context()
        self.config = {"cert": folder / "proxy.crt", "key": folder / "proxy.key"}
        self._ca.configure_trust(self.trust)
        self.renew()

    def renew(self):
        issued = self._ca.issue_cert("127.0.0.1")
        issued.cert_chain_pems[0].write_to_path(self.config["cert"])
        issued.private_key_pem.write_to_path(self.config["key"])

    def are_served_by(self, proxy):
        served = ssl.get_server_certificate(("127.0.0.1", proxy.port))
        return ssl.PEM_cert_to_DER_cert(served) == ssl.PEM_cert_to_DER_cert(self.config["cert"].read_text())
