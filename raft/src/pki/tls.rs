//! TLS on the peer port. The application protocol that a caller names decides what it must prove.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use rcgen::{CertificateParams, KeyPair};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{ResolvesClientCert, Resumption};
use rustls::crypto::{CryptoProvider, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, PrivatePkcs8KeyDer, ServerName, UnixTime};
use rustls::server::{ClientHello, ResolvesServerCert, WebPkiClientVerifier};
use rustls::sign::CertifiedKey;
use rustls::version::TLS13;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, ServerConfig, SignatureScheme};

use super::{Authority, PkiError};

/// Framed messages between members.
pub(crate) const RAFT: &[u8] = b"quorate-raft/1";
/// HTTP/2 between members, for forwarded requests and calls.
pub(crate) const FORWARD: &[u8] = b"quorate-forward/1";
/// A node without a certificate, which proves the token instead.
pub(crate) const JOIN: &[u8] = b"quorate-join/1";

/// Every member's certificate has this name. Members are told apart by key, not by address.
pub(super) const PEER_NAME: &str = "member.quorate.invalid";

pub(crate) fn peer_name() -> ServerName<'static> {
    ServerName::try_from(PEER_NAME).expect("the constant is a host name")
}

#[expect(deprecated, reason = "ring is the one provider of the whole tree")]
pub(super) fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn private_key(key: &KeyPair) -> PrivateKeyDer<'static> {
    PrivatePkcs8KeyDer::from(key.serialize_der()).into()
}

/// Mutual TLS under the cluster's authority.
pub(crate) struct MemberTls {
    pub certificate: Arc<OwnCertificate>,
    pub server: Arc<ServerConfig>,
    pub raft_client: Arc<ClientConfig>,
    pub forward_client: Arc<ClientConfig>,
}

impl MemberTls {
    pub fn new(
        authority: Arc<Authority>,
        key: KeyPair,
        name: String,
        mut hosts: Vec<String>,
        lifetime: Duration,
    ) -> Result<Self, PkiError> {
        let mut roots = RootCertStore::empty();
        roots.add(authority.certificate.clone())?;
        let roots = Arc::new(roots);

        hosts.extend([&name, "localhost", "127.0.0.1", "::1", PEER_NAME].map(String::from));
        hosts.sort();
        hosts.dedup();
        let order = Order { authority, key, name, hosts, lifetime };
        let certificate = Arc::new(OwnCertificate { current: Mutex::new(order.issue()?), order });

        let clients = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider());
        let mut server = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])?
            .with_client_cert_verifier(clients.build()?)
            .with_cert_resolver(certificate.clone());
        server.alpn_protocols = vec![RAFT.to_vec(), FORWARD.to_vec()];
        server.send_tls13_tickets = 0;

        let mut client = ClientConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])?
            .with_root_certificates(roots)
            .with_client_cert_resolver(certificate.clone());
        client.resumption = Resumption::disabled();
        let speaking = |protocol: &[u8]| {
            let mut client = client.clone();
            client.alpn_protocols = vec![protocol.to_vec()];
            Arc::new(client)
        };
        let (raft_client, forward_client) = (speaking(RAFT), speaking(FORWARD));
        Ok(Self { certificate, server: Arc::new(server), raft_client, forward_client })
    }
}

/// The member's certificate, which a handshake renews when that is due.
pub(crate) struct OwnCertificate {
    order: Order,
    current: Mutex<Issued>,
}

struct Order {
    authority: Arc<Authority>,
    key: KeyPair,
    name: String,
    hosts: Vec<String>,
    lifetime: Duration,
}

struct Issued {
    key: Arc<CertifiedKey>,
    at: SystemTime,
}

impl Order {
    fn issue(&self) -> Result<Issued, PkiError> {
        let Self { authority, key, name, hosts, lifetime } = self;
        let chain = vec![authority.issue_to_member(key, name, hosts, *lifetime)?];
        let key = Arc::new(CertifiedKey::from_der(chain, private_key(key), &provider())?);
        Ok(Issued { key, at: SystemTime::now() })
    }
}

impl OwnCertificate {
    fn current(&self) -> Arc<CertifiedKey> {
        let mut current = self.current.lock();
        // A clock that was set back is a reason too: the certificate may not be valid yet.
        if !current.at.elapsed().is_ok_and(|age| age < self.order.lifetime / 3) {
            match self.order.issue() {
                Ok(renewed) => *current = renewed,
                Err(error) => tracing::error!(%error, "cannot renew this member's certificate"),
            }
        }
        Arc::clone(&current.key)
    }
}

impl fmt::Debug for OwnCertificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the certificate of {}", self.order.name)
    }
}

impl ResolvesServerCert for OwnCertificate {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(self.current())
    }
}

impl ResolvesClientCert for OwnCertificate {
    fn resolve(&self, _: &[&[u8]], _: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        Some(self.current())
    }

    fn has_certs(&self) -> bool {
        true
    }
}

/// Presents a throwaway certificate, which tells a stranger nothing.
pub(crate) fn join_server() -> Result<Arc<ServerConfig>, PkiError> {
    let key = KeyPair::generate()?;
    let certificate = CertificateParams::default().self_signed(&key)?;
    let mut config = ServerConfig::builder_with_provider(provider())
        .with_protocol_versions(&[&TLS13])?
        .with_no_client_auth()
        .with_single_cert(vec![certificate.into()], private_key(&key))?;
    config.alpn_protocols = vec![JOIN.to_vec()];
    config.send_tls13_tickets = 0;
    Ok(Arc::new(config))
}

/// Takes any certificate. Nothing may be trusted or told before the token has been proven.
pub(crate) fn join_client() -> Result<Arc<ClientConfig>, PkiError> {
    let mut config = ClientConfig::builder_with_provider(provider())
        .with_protocol_versions(&[&TLS13])?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(AnyCertificate(provider())))
        .with_no_client_auth();
    config.alpn_protocols = vec![JOIN.to_vec()];
    config.resumption = Resumption::disabled();
    Ok(Arc::new(config))
}

#[derive(Debug)]
struct AnyCertificate(Arc<CryptoProvider>);

impl ServerCertVerifier for AnyCertificate {
    fn verify_server_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(
            message,
            certificate,
            signed,
            &self.0.signature_verification_algorithms,
        )
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(
            message,
            certificate,
            signed,
            &self.0.signature_verification_algorithms,
        )
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.signature_verification_algorithms.supported_schemes()
    }
}
