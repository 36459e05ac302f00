//! The peer port gives nothing to a caller that is not a member.

use std::{fs, sync::Arc};

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::{Cluster, Node, PATIENCE, eventually};
use quorate_raft::Applicant;
use rustls::{
    ClientConfig, RootCertStore,
    crypto::CryptoProvider,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};
use tokio_rustls::TlsConnector;

const PROTOCOLS: [&[u8]; 2] = [b"quorate-raft/1", b"quorate-forward/1"];
/// How HTTP/2 begins. A server that takes the connection answers with its settings.
const GREETING: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";

type Identity = (CertificateDer<'static>, PrivateKeyDer<'static>);

#[tokio::test]
async fn a_node_with_a_wrong_token_is_refused_and_learns_nothing() -> Result<()> {
    let mut cluster = Cluster::start(3).await?;
    cluster.client(0).create_host("confidential-host").await?;
    let cluster_id = cluster.client(0).status().await?.cluster_id;
    let stranger = cluster.prepare_node()?;
    cluster
        .node_mut(stranger)
        .set_env("QUORATE_CLUSTER_TOKEN", "another-token-0123456789abcdef0123456789");

    cluster.spawn(stranger)?;

    assert_eq!(cluster.exited(stranger).await?.code(), Some(1));
    let log = cluster.node(stranger).log();
    assert!(log.contains("another cluster token") && !log.contains(&cluster_id), "{log}");
    assert!(!cluster.node(stranger).ca_file().exists());
    assert_eq!(cluster.client(0).status().await?.members.len(), 3);

    // With no peers to ask, it shows what it has stored.
    cluster.node_mut(stranger).peers.clear();
    let alone = cluster.restart(stranger).await?;
    assert_ne!(alone.status().await?.cluster_id, cluster_id);
    assert!(alone.names("hosts").await?.is_empty());
    Ok(())
}

#[tokio::test]
async fn a_certificate_that_is_not_a_members_gets_no_byte() -> Result<()> {
    let (cluster, other_cluster) = (Cluster::start(1).await?, Cluster::start(1).await?);
    let own = rcgen::generate_simple_self_signed(["n0".to_owned()])?;
    let self_signed = (
        own.cert.der().clone(),
        PrivateKeyDer::from_pem_slice(own.signing_key.serialize_pem().as_bytes())?,
    );
    let (foreign, api_client) =
        (client_certificate(&other_cluster).await?, client_certificate(&cluster).await?);

    for identity in [None, Some(&self_signed), Some(&foreign), Some(&api_client)] {
        for protocol in PROTOCOLS {
            assert_eq!(call(cluster.node(0), protocol, identity).await?, b"");
        }
    }
    cluster.client(0).create_host("unharmed").await
}

/// Votes, appends and snapshots all need the first of the two protocols.
#[tokio::test]
async fn a_satellite_is_refused_before_it_can_vote_append_or_fetch_a_snapshot() -> Result<()> {
    let config = r#"
        object Endpoint "sat" { }
        object Zone "master" { }
        object Zone "dc" { parent = "master"; endpoints = [ "sat" ] }"#;
    let logging = ["--log-level", "info,quorate_raft::peer::listener=debug"];
    let cluster = Cluster::builder(1).config(config).args(logging).start().await?;
    let (member, ticket) = (cluster.node(0), cluster.ticket("sat").await?);
    let (address, applicant) = (member.peer_address().to_string(), Applicant::new("sat", "dc")?);
    let pass = eventually("it enrols", || async { Ok(applicant.enrol(&address, &ticket).await?) });
    let pass = pass.await?;
    eventually("the zone feed takes it", || async { Ok(pass.connect(&address).await?) }).await?;

    let (certificate, key) = pass.credentials();
    let identity = (certificate.to_vec().into(), PrivateKeyDer::Pkcs8(key.to_vec().into()));
    for protocol in PROTOCOLS {
        assert_eq!(call(member, protocol, Some(&identity)).await?, b"");
    }
    // It was the certificate that ended both calls, and not what they sent.
    eventually("the member says why", || async {
        let refusals = member.log().matches("the certificate is not a member's").count();
        ensure!(refusals == PROTOCOLS.len(), "{refusals}");
        Ok(())
    })
    .await
}

async fn client_certificate(cluster: &Cluster) -> Result<Identity> {
    cluster
        .cli(0, ["pki", "issue", "admin", "--cert", "admin.crt", "--key", "admin.key"])
        .run()
        .await?
        .ok()?;
    let (certificate, key) =
        (fs::read(cluster.dir().join("admin.crt"))?, fs::read(cluster.dir().join("admin.key"))?);
    Ok((CertificateDer::from_pem_slice(&certificate)?, PrivateKeyDer::from_pem_slice(&key)?))
}

/// Returns all that the member sends before it hangs up.
async fn call(member: &Node, protocol: &[u8], identity: Option<&Identity>) -> Result<Vec<u8>> {
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(member.ca_file())?)?;
    let provider = CryptoProvider::get_default().context("the harness installs a provider")?;
    let config = ClientConfig::builder_with_provider(provider.clone())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots);
    let mut config = match identity {
        Some((certificate, key)) => {
            config.with_client_auth_cert(vec![certificate.clone()], key.clone_key())?
        }
        None => config.with_no_client_auth(),
    };
    config.alpn_protocols = vec![protocol.to_vec()];
    let socket = TcpStream::connect(member.peer_address()).await?;
    // In TLS 1.3 the caller's half of the handshake ends before its certificate is judged.
    let mut stream =
        TlsConnector::from(Arc::new(config)).connect("localhost".try_into()?, socket).await?;
    assert_eq!(stream.get_ref().1.alpn_protocol(), Some(protocol));

    let mut received = Vec::new();
    let _ = stream.write_all(GREETING).await;
    let _ = tokio::time::timeout(PATIENCE, stream.read_to_end(&mut received)).await?;
    Ok(received)
}
