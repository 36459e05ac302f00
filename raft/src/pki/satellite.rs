//! The certificates of satellites, and TLS between a node and its parent.
//!
//! A satellite's certificate shows only who it is. Whether it may connect is decided each time by
//! what is committed, so the certificate needs neither renewal nor revocation.

use std::sync::Arc;

use rcgen::{DnType, SubjectPublicKeyInfo};
use rustls::client::Resumption;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer};
use rustls::server::{ResolvesServerCert, WebPkiClientVerifier};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::TLS13;
use rustls::{ClientConfig, RootCertStore, ServerConfig};

use super::tls::{PEER_NAME, provider};
use super::{Authority, MAX_CERTIFICATE_LIFETIME, MEMBER, PkiError, holder, join_client};

/// The feed between a node and its parent.
pub(crate) const ZONE: &[u8] = b"quorate-zone/1";
/// A node without a certificate, which proves a ticket instead.
pub(crate) const ENROL: &[u8] = b"quorate-enrol/1";

const SATELLITE: &str = "quorate satellite";

impl Authority {
    /// Returns the certificate and the id of its key. The node has no say in the names, or it
    /// could pose as a member to clients of the API.
    pub fn issue_to_satellite(
        &self,
        public_key: &[u8],
        name: &str,
        zone: &str,
        host: Option<&str>,
    ) -> Result<(Vec<u8>, u64), PkiError> {
        let hosts = [name, "localhost", "127.0.0.1", "::1", PEER_NAME].into_iter().chain(host);
        let hosts: Vec<String> = hosts.map(String::from).collect();
        let mut params = super::node_params(name, SATELLITE, &hosts, MAX_CERTIFICATE_LIFETIME)?;
        params.distinguished_name.push(DnType::OrganizationName, zone);
        let public_key = SubjectPublicKeyInfo::from_der(public_key)?;
        let certificate: CertificateDer<'_> = params.signed_by(&public_key, &self.issuer)?.into();
        let (_, key) =
            holder(&certificate, SATELLITE).ok_or(rcgen::Error::CouldNotParseCertificate)?;
        Ok((certificate.to_vec(), key))
    }
}

/// What a satellite's verified certificate says.
pub(crate) struct Certified {
    pub name: String,
    pub zone: String,
    pub key: u64,
}

pub(crate) fn satellite(chain: Option<&[CertificateDer<'_>]>) -> Option<Certified> {
    let certificate = chain?.first()?;
    let (name, key) = holder(certificate, SATELLITE)?;
    let (_, parsed) = x509_parser::parse_x509_certificate(certificate).ok()?;
    let zone = parsed.subject().iter_organization().next()?.as_str().ok()?.to_owned();
    Some(Certified { name, zone, key })
}

pub(crate) fn member_name(chain: Option<&[CertificateDer<'_>]>) -> Option<String> {
    holder(chain?.first()?, MEMBER).map(|(name, _)| name)
}

pub(crate) struct SatelliteTls {
    pub authority: CertificateDer<'static>,
    pub certificate: Arc<SingleCertAndKey>,
    pub client: Arc<ClientConfig>,
}

impl SatelliteTls {
    pub fn new(authority_pem: &str, certificate: &[u8], key: &[u8]) -> Result<Self, PkiError> {
        let authority = CertificateDer::from_pem_slice(authority_pem.as_bytes())?;
        let (chain, key) =
            (vec![certificate.to_vec().into()], PrivatePkcs8KeyDer::from(key.to_vec()));
        let certified = CertifiedKey::from_der(chain, key.into(), &provider())?;
        let certificate = Arc::new(SingleCertAndKey::from(certified));
        let mut client = ClientConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])?
            .with_root_certificates(roots(authority.clone())?)
            .with_client_cert_resolver(certificate.clone());
        client.alpn_protocols = vec![ZONE.to_vec()];
        client.resumption = Resumption::disabled();
        Ok(Self { authority, certificate, client: Arc::new(client) })
    }
}

/// For a parent's port. A caller that comes to enrol has no certificate yet.
pub(crate) fn zone_server(
    certificate: Arc<dyn ResolvesServerCert>,
    authority: CertificateDer<'static>,
) -> Result<Arc<ServerConfig>, PkiError> {
    let clients = WebPkiClientVerifier::builder_with_provider(roots(authority)?, provider());
    let mut server = ServerConfig::builder_with_provider(provider())
        .with_protocol_versions(&[&TLS13])?
        .with_client_cert_verifier(clients.allow_unauthenticated().build()?)
        .with_cert_resolver(certificate);
    server.alpn_protocols = vec![ZONE.to_vec(), ENROL.to_vec()];
    server.send_tls13_tickets = 0;
    Ok(Arc::new(server))
}

/// Takes any certificate: it is the ticket that proves the answer.
pub(crate) fn enrol_client() -> Result<Arc<ClientConfig>, PkiError> {
    let mut client = Arc::unwrap_or_clone(join_client()?);
    client.alpn_protocols = vec![ENROL.to_vec()];
    Ok(Arc::new(client))
}

fn roots(authority: CertificateDer<'static>) -> Result<Arc<RootCertStore>, PkiError> {
    let mut roots = RootCertStore::empty();
    roots.add(authority)?;
    Ok(Arc::new(roots))
}

#[cfg(test)]
mod tests {
    use rcgen::{KeyPair, PublicKeyData};

    use super::super::{AuthorityKeys, client_name, member_id};
    use super::*;

    #[test]
    fn a_satellite_s_certificate_names_no_member_and_no_client() -> Result<(), PkiError> {
        let authority = Authority::load(&AuthorityKeys::generate(1)?)?;
        let key = KeyPair::generate()?.subject_public_key_info();
        let chain = [authority.issue_to_satellite(&key, "n1", "dc", None)?.0.into()];
        assert_eq!((member_id(Some(&chain)), client_name(&chain[0])), (None, None));
        let certified = satellite(Some(&chain)).map(|it| (it.name, it.zone));
        assert_eq!(certified, Some(("n1".into(), "dc".into())));
        Ok(())
    }
}
