//! The cluster's certificate authority, and what its certificates say.
//!
//! Every member holds the authority's key and issues its own certificate. That gives no member a
//! way to pose as another, because a node's id is derived from its own key.

mod satellite;
mod tls;

use std::time::Duration;

use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, IsCa, Issuer, KeyPair,
};
use rcgen::{ExtendedKeyUsagePurpose, KeyUsagePurpose, SerialNumber};
use ring::digest::{SHA256, digest};
use ring::rand::{SecureRandom, SystemRandom};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use serde::{Deserialize, Serialize};
use time::OffsetDateTime;

pub(crate) use self::satellite::{ENROL, SatelliteTls, ZONE};
pub(crate) use self::satellite::{enrol_client, member_name, satellite, zone_server};
pub(crate) use self::tls::{FORWARD, JOIN, MemberTls, RAFT, join_client, join_server, peer_name};
use crate::charter::NodeId;

const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);
const AUTHORITY_LIFETIME: Duration = YEAR.saturating_mul(50);
pub const MAX_CERTIFICATE_LIFETIME: Duration = YEAR.saturating_mul(10);
/// Certificates are valid from this long before they are made, for clocks that are behind.
const CLOCK_SKEW: Duration = Duration::from_secs(24 * 3600);

/// A certificate's role is its organizational unit.
const MEMBER: &str = "quorate member";
const CLIENT: &str = "quorate client";

#[derive(Debug, thiserror::Error)]
pub(crate) enum PkiError {
    #[error("cannot make a certificate: {0}")]
    Certificate(#[from] rcgen::Error),
    #[error("cannot read the cluster's certificate: {0}")]
    Pem(#[from] rustls::pki_types::pem::Error),
    #[error("cannot set up TLS: {0}")]
    Tls(#[from] rustls::Error),
    #[error("cannot set up TLS: {0}")]
    Verifier(#[from] rustls::server::VerifierBuilderError),
}

/// A certificate and its private key, in PEM.
#[derive(Clone)]
pub struct Credentials {
    pub certificate: String,
    pub key: String,
}

/// The authority as it is stored and sent.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct AuthorityKeys {
    pub certificate_pem: String,
    key: Vec<u8>,
}

impl AuthorityKeys {
    pub fn generate(cluster_id: u64) -> Result<Self, PkiError> {
        let name = format!("Quorate cluster {cluster_id:016x}");
        let mut params = params(&name, "quorate authority", AUTHORITY_LIFETIME);
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        let key = KeyPair::generate()?;
        Ok(Self { certificate_pem: params.self_signed(&key)?.pem(), key: key.serialize_der() })
    }

    /// A key for `purpose` alone, which tells nothing of the authority's.
    pub fn derive(&self, purpose: &str) -> ring::hmac::Tag {
        let key = ring::hmac::Key::new(ring::hmac::HMAC_SHA256, &self.key);
        ring::hmac::sign(&key, purpose.as_bytes())
    }
}

pub(crate) struct Authority {
    pub certificate: CertificateDer<'static>,
    issuer: Issuer<'static, KeyPair>,
}

impl Authority {
    pub fn load(keys: &AuthorityKeys) -> Result<Self, PkiError> {
        let certificate = CertificateDer::from_pem_slice(keys.certificate_pem.as_bytes())?;
        let issuer = Issuer::from_ca_cert_der(&certificate, KeyPair::try_from(&keys.key[..])?)?;
        Ok(Self { certificate, issuer })
    }

    pub fn issue_to_client(&self, name: &str, lifetime: Duration) -> Result<Credentials, PkiError> {
        let mut params = params(name, CLIENT, lifetime);
        params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth];
        let key = KeyPair::generate()?;
        let certificate = params.signed_by(&key, &self.issuer)?.pem();
        Ok(Credentials { certificate, key: key.serialize_pem() })
    }

    fn issue_to_member(
        &self,
        key: &KeyPair,
        name: &str,
        hosts: &[String],
        lifetime: Duration,
    ) -> Result<CertificateDer<'static>, PkiError> {
        Ok(node_params(name, MEMBER, hosts, lifetime)?.signed_by(key, &self.issuer)?.into())
    }
}

/// Those of `hosts` that are neither a host name nor an address are left out.
fn node_params(
    name: &str,
    role: &str,
    hosts: &[String],
    lifetime: Duration,
) -> Result<CertificateParams, PkiError> {
    let usable = hosts.iter().filter(|host| ServerName::try_from(host.as_str()).is_ok());
    let mut params = params(name, role, lifetime);
    params.subject_alt_names =
        CertificateParams::new(usable.cloned().collect::<Vec<_>>())?.subject_alt_names;
    params.extended_key_usages =
        vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth];
    Ok(params)
}

fn params(name: &str, role: &str, lifetime: Duration) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::OrganizationalUnitName, role);
    params.distinguished_name.push(DnType::CommonName, name);
    let now = OffsetDateTime::now_utc();
    (params.not_before, params.not_after) = (now - CLOCK_SKEW, now + lifetime);
    params.serial_number = Some(SerialNumber::from_slice(&random_bytes::<16>()));
    params.is_ca = IsCa::ExplicitNoCa;
    params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    params.use_authority_key_identifier_extension = true;
    params
}

pub(crate) fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    SystemRandom::new().fill(&mut bytes).expect("the operating system has random numbers");
    bytes
}

pub(crate) fn node_id(public_key: &[u8]) -> NodeId {
    let hash = digest(&SHA256, public_key);
    hash.as_ref().iter().take(8).fold(0, |id, byte| id << 8 | u64::from(*byte))
}

/// The name in a certificate that the cluster's authority issued to a client. The TLS handshake
/// must have verified it. A member's certificate names no client.
pub fn client_name(certificate: &CertificateDer<'_>) -> Option<String> {
    holder(certificate, CLIENT).map(|(name, _)| name)
}

/// The id of the member that holds a verified certificate.
pub(crate) fn member_id(chain: Option<&[CertificateDer<'_>]>) -> Option<NodeId> {
    holder(chain?.first()?, MEMBER).map(|(_, id)| id)
}

fn holder(certificate: &CertificateDer<'_>, role: &str) -> Option<(String, NodeId)> {
    let (_, parsed) = x509_parser::parse_x509_certificate(certificate).ok()?;
    let subject = parsed.subject();
    let has_role = subject.iter_organizational_unit().next()?.as_str().ok()? == role;
    let name = subject.iter_common_name().next()?.as_str().ok()?;
    has_role.then(|| (name.to_owned(), node_id(&parsed.public_key().subject_public_key.data)))
}
