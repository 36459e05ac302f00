//! TLS for clients: optional client certificates, and the operator's own server certificate.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::RwLock;
use rustls::crypto::CryptoProvider;
use rustls::crypto::ring::Ticketer;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{ClientHello, ResolvesServerCert, WebPkiClientVerifier};
use rustls::sign::CertifiedKey;
use rustls::{RootCertStore, ServerConfig};
use tokio_rustls::TlsAcceptor;

#[derive(Debug, thiserror::Error)]
pub enum CertificateError {
    #[error("cannot use {}: {cause}", path.display())]
    File { path: PathBuf, cause: String },
    #[error("cannot set up TLS: {0}")]
    Tls(#[from] rustls::Error),
    #[error("cannot set up client certificates: {0}")]
    Verifier(#[from] rustls::server::VerifierBuilderError),
}

pub(super) fn acceptor(
    certificate: Arc<dyn ResolvesServerCert>,
    authority: CertificateDer<'static>,
) -> Result<TlsAcceptor, CertificateError> {
    let mut roots = RootCertStore::empty();
    roots.add(authority)?;
    let clients = WebPkiClientVerifier::builder_with_provider(roots.into(), provider())
        .allow_unauthenticated()
        .build()?;
    let mut config = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(clients)
        .with_cert_resolver(certificate);
    // HTTP/1.1 comes first, since only there can a raw quote in a query be mended.
    config.alpn_protocols = vec![b"http/1.1".into(), b"h2".into(), b"http/1.0".into()];
    config.ticketer = Ticketer::new()?;
    Ok(Arc::new(config).into())
}

/// A certificate chain and its key, from PEM files.
#[derive(Debug)]
pub struct OwnCertificate {
    chain: PathBuf,
    key: PathBuf,
    current: RwLock<Arc<CertifiedKey>>,
}

impl OwnCertificate {
    pub fn load(chain: &Path, key: &Path) -> Result<Self, CertificateError> {
        let current = RwLock::new(read(chain, key)?);
        Ok(Self { chain: chain.into(), key: key.into(), current })
    }

    /// Reads the files again, for new connections. After an error the former certificate stays.
    pub fn reload(&self) -> Result<(), CertificateError> {
        *self.current.write() = read(&self.chain, &self.key)?;
        Ok(())
    }
}

impl ResolvesServerCert for OwnCertificate {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(Arc::clone(&self.current.read()))
    }
}

fn read(chain_path: &Path, key_path: &Path) -> Result<Arc<CertifiedKey>, CertificateError> {
    let chain: Vec<_> = CertificateDer::pem_file_iter(chain_path)
        .and_then(Iterator::collect)
        .map_err(|cause| unusable(chain_path, cause))?;
    if chain.is_empty() {
        return Err(unusable(chain_path, "it holds no certificate in PEM"));
    }
    let key = PrivateKeyDer::from_pem_file(key_path).map_err(|cause| unusable(key_path, cause))?;
    match CertifiedKey::from_der(chain, key, &provider()) {
        Ok(certified) => Ok(Arc::new(certified)),
        Err(rustls::Error::InconsistentKeys(_)) => {
            Err(unusable(key_path, format!("it is not the key of {}", chain_path.display())))
        }
        Err(cause) => Err(unusable(key_path, cause)),
    }
}

fn unusable(path: &Path, cause: impl Display) -> CertificateError {
    CertificateError::File { path: path.into(), cause: cause.to_string() }
}

#[expect(deprecated, reason = "ring is the one provider of the whole tree")]
pub(crate) fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}
