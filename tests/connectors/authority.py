"""A certificate authority for tests."""

import ipaddress
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import NameOID

LOOPBACK = x509.IPAddress(ipaddress.ip_address("127.0.0.1"))


class Issued:
    """A certificate and its key as PEM files. One with no issuer is an authority."""

    def __init__(self, folder, name, issuer=None, *, names=(LOOPBACK,), days=1):
        self.certificate, self.private_key = folder / f"{name}.pem", folder / f"{name}-key.pem"
        self._key = rsa.generate_private_key(65537, 2048)
        self._name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])
        signer, now, public = issuer or self, datetime.now(UTC), self._key.public_key()
        is_ca = issuer is None
        usage = x509.KeyUsage(True, False, True, True, False, is_ca, is_ca, False, False)
        dates = now - timedelta(days=2), now + timedelta(days=days)
        builder = x509.CertificateBuilder(
            signer._name, self._name, public, x509.random_serial_number(), *dates
        )
        for extension, critical in (
            (x509.BasicConstraints(is_ca, None), True),
            (usage, True),
            (x509.SubjectAlternativeName(names), False),
            (x509.SubjectKeyIdentifier.from_public_key(public), False),
            (x509.AuthorityKeyIdentifier.from_issuer_public_key(signer._key.public_key()), False),
        ):
            builder = builder.add_extension(extension, critical)
        made = builder.sign(signer._key, hashes.SHA256())
        pem = serialization.Encoding.PEM
        self.der = made.public_bytes(serialization.Encoding.DER)
        self.certificate.write_bytes(made.public_bytes(pem))
        self.private_key.write_bytes(
            self._key.private_bytes(
                pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
            )
        )
