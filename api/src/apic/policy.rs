//! The management policy at work: plain HTTP, and the keys and certificates in the tree.

use std::sync::Arc;

use axum::response::{IntoResponse, Redirect};
use quorate_model::World;
use quorate_model::apic::live::policy::{self, PlainHttp};
use quorate_model::apic::{Error, Mo};
use ring::signature::{RSA_PKCS1_1024_8192_SHA256_FOR_LEGACY_USE_ONLY, UnparsedPublicKey};
use rustls::RootCertStore;
use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::sign::CertifiedKey;
use x509_parser::public_key::PublicKey;

use super::reply::Refusal;
use crate::server::provider;
use crate::{Failure, Visit};

/// Refuses or redirects a request in plain HTTP, unless the policy has that served.
pub(super) fn admit(visit: &Visit, world: &World) -> Result<(), Refusal> {
    let Some(https) = &visit.exchange.client.https_authority else { return Ok(()) };
    match policy::plain_http(world) {
        PlainHttp::Served => Ok(()),
        PlainHttp::Redirected => {
            let target = visit.head().uri.path_and_query().map_or("/", |it| it.as_str());
            let redirect = Redirect::temporary(&format!("https://{https}{target}"));
            Err(Failure::answered(redirect.into_response()).into())
        }
        PlainHttp::Refused => {
            let text = "HTTP is disabled: use HTTPS, or enable uni/fabric/comm-default/http";
            Err(Error::new(403, 403, text).into())
        }
    }
}

/// Whether `pem` is a certificate that is valid now, and whose key has signed `message`.
pub(super) fn is_signed_by(pem: &str, message: &[u8], signature: &[u8]) -> bool {
    // The clients' manuals have their users make keys of 1024 bits.
    let algorithm = &RSA_PKCS1_1024_8192_SHA256_FOR_LEGACY_USE_ONLY;
    rsa_key(pem).is_some_and(|(key, is_valid)| {
        is_valid && UnparsedPublicKey::new(algorithm, key).verify(message, signature).is_ok()
    })
}

/// The key of an RSA certificate, and whether that has not expired.
fn rsa_key(pem: &str) -> Option<(Vec<u8>, bool)> {
    let der = certificates(pem)?.into_iter().next()?;
    let (_, certificate) = x509_parser::parse_x509_certificate(&der).ok()?;
    let key = certificate.public_key();
    let is_valid = crate::now().seconds() <= certificate.validity().not_after.timestamp() as f64;
    matches!(key.parsed(), Ok(PublicKey::RSA(_)))
        .then(|| (key.subject_public_key.data.to_vec(), is_valid))
}

/// One or more. An XML attribute has spaces where its line ends were, so those are put back.
fn certificates(pem: &str) -> Option<Vec<CertificateDer<'static>>> {
    let lines = with_line_ends(pem);
    let all: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(lines.as_bytes()).collect();
    all.ok().filter(|all| !all.is_empty())
}

fn with_line_ends(pem: &str) -> String {
    let part = |(place, text): (usize, &str)| match place % 2 {
        0 => text.split_whitespace().flat_map(|line| [line, "\n"]).collect(),
        _ => format!("-----{text}-----\n"),
    };
    pem.split("-----").enumerate().map(part).collect()
}

/// A complete key ring, for TLS. The authority's certificates follow its own.
pub(crate) fn certified_key(world: &World, ring: &Mo) -> Result<Arc<CertifiedKey>, String> {
    let mut chain = certificates(ring.get("cert")).ok_or("cert holds no certificate in PEM")?;
    chain.extend(policy::authority_of(world, ring).and_then(certificates).into_iter().flatten());
    let key = PrivateKeyDer::from_pem_slice(with_line_ends(ring.get("key")).as_bytes());
    let key = key.map_err(|_| "key holds no private key in PEM")?;
    match CertifiedKey::from_der(chain, key, &provider()) {
        Ok(certified) => Ok(Arc::new(certified)),
        Err(rustls::Error::InconsistentKeys(_)) => Err("key is not the key of cert".into()),
        Err(cause) => Err(cause.to_string()),
    }
}

/// Refuses an object with a key or a certificate that could not be used.
pub(super) fn inspect(world: &World, mo: &Mo) -> Result<(), Error> {
    let is_bad = |prop, is_good: &dyn Fn(&str) -> bool| mo.own(prop).is_some_and(|it| !is_good(it));
    let fault = match mo.class.as_str() {
        "aaaUserCert" if is_bad("data", &|pem| rsa_key(pem).is_some()) => {
            "data must be a certificate in PEM, for an RSA key".into()
        }
        "aaaSshAuth" if is_bad("data", &is_ssh_key) => "data must be an SSH public key".into(),
        "pkiTP" if is_bad("certChain", &|pem| certificates(pem).is_some()) => {
            "certChain holds no certificate in PEM".into()
        }
        "pkiKeyRing" => match check_key_ring(world, mo) {
            Ok(()) => return Ok(()),
            Err(fault) => fault,
        },
        _ => return Ok(()),
    };
    Err(Error::new(400, 801, format!("{} failed validation: {fault}", mo.dn)))
}

fn is_ssh_key(text: &str) -> bool {
    let kinds = ["ssh-", "ecdsa-", "sk-"];
    kinds.iter().any(|kind| text.starts_with(kind)) && text.split_whitespace().count() > 1
}

/// One that still lacks its certificate or its key is not used yet.
fn check_key_ring(world: &World, ring: &Mo) -> Result<(), String> {
    if ring.own("cert").is_none() || ring.own("key").is_none() {
        return Ok(());
    }
    let certified = certified_key(world, ring)?;
    if ring.own("tp").is_none() {
        return Ok(());
    }
    let trusted = policy::authority_of(world, ring).and_then(certificates);
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(trusted.ok_or("tp names no pkiTP with a certChain")?);
    let (own, others) = certified.cert.split_first().ok_or("cert is empty")?;
    let algorithms = provider().signature_verification_algorithms.all;
    let verified = ParsedCertificate::try_from(own).and_then(|own| {
        verify_server_cert_signed_by_trust_anchor(&own, &roots, others, UnixTime::now(), algorithms)
    });
    verified.map_err(|cause| format!("cert is not valid under the authority in tp: {cause}"))
}
