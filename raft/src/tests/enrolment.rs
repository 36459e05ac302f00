//! Who is let in, and who is not.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use futures_util::future::try_join_all;
use quorate_storage::{LogId, Vote};
use rcgen::KeyPair;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use tokio::time::timeout;

use super::rig::{Node, Rig, eventually};
use crate::peer::message::{Ballot, Request};
use crate::peer::{Link, LinkError, Peers};
use crate::pki::{self, Authority, AuthorityKeys, MemberTls};
use crate::{Cluster, StartError, client_name, gossip};

#[tokio::test]
async fn nothing_is_founded_until_every_peer_is_up() -> Result<()> {
    let mut rig = Rig { nodes: vec![Node::new("a")?, Node::new("b")?, Node::new("c")?] };
    rig.tell_peers();
    let two = try_join_all(rig.nodes[..2].iter_mut().map(Node::start));
    assert!(timeout(Duration::from_secs(1), two).await.is_err());
    assert_eq!(rig.nodes[0].store().await?.state.applied()?.log_id, None);

    try_join_all(rig.nodes.iter_mut().map(Node::start)).await?;
    rig.settle().await?;
    assert_eq!(rig.member(0).status().cluster_id, rig.member(2).status().cluster_id);
    rig.stop().await
}

#[tokio::test]
async fn a_wrong_token_and_a_name_in_use_are_refused() -> Result<()> {
    let rig = Rig::start(1).await?;
    let (mut stranger, twin) = (rig.newcomer("stranger")?, rig.newcomer("n0")?);
    stranger.settings.token = Some("another token".to_owned());
    let refusals = tokio::try_join!(stranger.try_start(), twin.try_start())?;
    let reason = |start: Result<Cluster, StartError>| {
        start.err().map(|it| it.to_string()).unwrap_or_default()
    };
    assert!(reason(refusals.0).contains("another cluster token"));
    assert!(reason(refusals.1).contains("already named \"n0\""));
    assert_eq!(rig.member(0).status().members.len(), 1);
    rig.stop().await
}

#[tokio::test]
async fn a_data_directory_keeps_its_name() -> Result<()> {
    let mut rig = Rig::start(1).await?;
    rig.nodes[0].stop().await;
    rig.nodes[0].settings.name = "other".to_owned();
    let refusal = rig.nodes[0].try_start().await?.err().map(|it| it.to_string());
    assert_eq!(
        refusal.as_deref(),
        Some(r#"the data directory belongs to the member "n0", not to "other""#)
    );
    Ok(())
}

#[tokio::test]
async fn only_the_right_authority_cluster_and_key_get_an_answer() -> Result<()> {
    let rig = Rig::start(1).await?;
    let (member, address) = (rig.member(0).core(), &rig.addresses()[0]);
    let cluster_id = member.identity.charter.cluster_id;
    let call = async |authority: Authority, cluster_id, claimed_id: Option<u64>| {
        let key = KeyPair::generate()?;
        let id = claimed_id.unwrap_or(pki::node_id(key.public_key_raw()));
        let tls = MemberTls::new(
            Arc::new(authority),
            key,
            "x".into(),
            Vec::new(),
            Duration::from_secs(600),
        )?;
        let peers = Peers::new(cluster_id, id, tls, Duration::from_secs(30));
        anyhow::Ok(peers.open_link_at(&peers.remote(member.id), address).await?)
    };
    let ping = async |authority, cluster_id, claimed_id| {
        let link: Link = call(authority, cluster_id, claimed_id).await?;
        anyhow::Ok(link.send(Request::Ping(gossip::own_report(member))).await.map(drop))
    };
    let ours = || Authority::load(&member.identity.charter.authority);
    // It trusts our authority, so that it is the member that does the refusing.
    let mut foreign = Authority::load(&AuthorityKeys::generate(cluster_id)?)?;
    foreign.certificate = ours()?.certificate;

    assert!(ping(ours()?, cluster_id, None).await?.is_ok());
    assert!(matches!(ping(foreign, cluster_id, None).await?, Err(LinkError::Closed)));
    assert!(matches!(ping(ours()?, cluster_id ^ 1, None).await?, Err(LinkError::Closed)));
    assert!(matches!(ping(ours()?, cluster_id, Some(7)).await?, Err(LinkError::Closed)));

    let outsider = call(ours()?, cluster_id, None).await?;
    let vote = Vote { term: 99, node: 7, committed: false };
    let last = Some(LogId { term: 98, node: 7, index: 99 });
    let answer = outsider.send(Request::Vote(Ballot { vote, last, handed_over: true })).await;
    assert!(matches!(answer, Err(LinkError::Refused(_))) && rig.member(0).is_leader());
    rig.stop().await
}

#[tokio::test]
async fn certificates_keep_to_their_role_and_a_members_is_renewed() -> Result<()> {
    let mut node = Node::new("n0")?;
    node.settings.tuning.certificate_lifetime = Duration::from_secs(3);
    node.start().await?;
    let (member, address) = (node.member().core(), node.port.address.to_string());
    let presented = async || {
        let stream =
            member.peers.dial(member.id, &address, &member.peers.tls.raft_client).await.ok()?;
        Some(stream.get_ref().1.peer_certificates()?[0].clone())
    };
    let first = eventually("a handshake", &presented).await?;
    eventually("a renewal", async || presented().await.filter(|now| *now != first)).await?;

    let issued = node.member().issue_client_certificate("icingaweb", Duration::from_secs(60))?;
    let client = CertificateDer::from_pem_slice(issued.certificate.as_bytes())?;
    assert_eq!((client_name(&client).as_deref(), client_name(&first)), (Some("icingaweb"), None));
    assert_eq!(pki::member_id(Some(&[client])), None);
    node.stop().await;
    Ok(())
}
