//! The certificates on the API port, the member's and its clients'.

use std::fs;

use anyhow::{Context, Result, ensure};
use nix::sys::signal::Signal;
use quorate_cluster_tests::{Cluster, eventually, quorate};
use reqwest::{Certificate, Identity, tls::TlsInfo};

use super::{assert_mentions, is_private};

const CONFIG: &str = r#"
    object CheckCommand "dummy" { command = [ "/bin/true" ] }
    object ApiUser "robot" { client_cn = "robot/1"; permissions = [ "*" ] }
"#;

fn trusting(authority: &str) -> Result<reqwest::ClientBuilder> {
    let authority = Certificate::from_pem(authority.as_bytes())?;
    Ok(reqwest::Client::builder().no_proxy().tls_certs_only([authority]).tls_info(true))
}

/// The certificate that a new connection is shown, which must verify.
async fn presented(cluster: &Cluster, node: usize, authority: &str) -> Result<Vec<u8>> {
    let url = format!("{}/ready", cluster.client(node).url());
    let response = trusting(authority)?.build()?.get(url).send().await?;
    let tls = response.extensions().get::<TlsInfo>();
    Ok(tls.and_then(TlsInfo::peer_certificate).context("no certificate")?.to_vec())
}

#[tokio::test]
async fn an_issued_certificate_logs_in_on_any_member() -> Result<()> {
    let cluster = Cluster::builder(3).config(CONFIG).start().await?;
    let follower = cluster.follower().await?;
    let authority = cluster.cli(1, ["pki", "ca"]).run().await?.ok()?;
    assert_eq!(authority, fs::read_to_string(cluster.node(2).ca_file())?);
    let issue = ["pki", "issue", "robot/1", "--cert", "robot.crt", "--key", "robot.key"];
    cluster.cli(follower, issue).run().await?.ok()?;
    assert!(is_private(&cluster.dir().join("robot.key"))?);
    assert_mentions(&cluster.cli(0, issue).run().await?.failure()?, "robot.crt exists");

    let pem =
        [fs::read(cluster.dir().join("robot.crt"))?, fs::read(cluster.dir().join("robot.key"))?];
    let robot = trusting(&authority)?.identity(Identity::from_pem(&pem.concat())?).build()?;
    let create = robot.put(format!("{}/v1/objects/hosts/signed", cluster.client(follower).url()));
    let attrs = r#"{"attrs": {"check_command": "dummy", "enable_active_checks": false}}"#;
    assert_eq!(create.header("Accept", "application/json").body(attrs).send().await?.status(), 200);

    let as_robot = ["cluster", "status", "--client-cert", "robot.crt", "--client-key", "robot.key"];
    let refusal = cluster.cli(0, as_robot).env("QUORATE_PASSWORD", "").run().await?.failure()?;
    assert_mentions(&refusal, "Only the built-in user 'admin'");
    Ok(())
}

#[tokio::test]
async fn the_operators_own_certificate_serves_the_api_and_is_read_again_on_sighup() -> Result<()> {
    let mut cluster = Cluster::builder(1)
        .args(["--tls-cert", "own.crt", "--tls-key", "own.key"])
        .prepare()
        .await?;
    let install = |cluster: &Cluster| {
        let own = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()])?;
        cluster.write("own.crt", &own.cert.pem())?;
        cluster.write("own.key", &own.signing_key.serialize_pem())?;
        anyhow::Ok(own.cert)
    };
    let first = install(&cluster)?;
    cluster.restart(0).await?;
    assert_eq!(presented(&cluster, 0, &first.pem()).await?, first.der().to_vec());
    assert_mentions(&cluster.cli(0, ["cluster", "status"]).run().await?.failure()?, "--ca");
    cluster.cli(0, ["cluster", "status", "--ca", "own.crt"]).run().await?.ok()?;
    quorate(["pki", "ca", "--insecure", "--url", &cluster.client(0).url()]).run().await?.ok()?;

    cluster.write("own.key", "half written")?;
    cluster.signal(0, Signal::SIGHUP)?;
    eventually("the member complains", || async {
        ensure!(cluster.node(0).log().contains("keeps its former certificate"));
        Ok(())
    })
    .await?;
    presented(&cluster, 0, &first.pem()).await?;

    let second = install(&cluster)?.pem();
    cluster.signal(0, Signal::SIGHUP)?;
    eventually("the new certificate is served", || presented(&cluster, 0, &second)).await.map(drop)
}

#[tokio::test]
async fn members_renew_their_certificates() -> Result<()> {
    let mut cluster = Cluster::builder(3).args(["--certificate-lifetime", "6s"]).start().await?;
    let authority = fs::read_to_string(cluster.node(0).ca_file())?;
    let mut seen = Vec::new();
    // By the fifth, the first has expired.
    while seen.len() < 5 {
        let renewed = eventually("the certificate is renewed", || async {
            let current = presented(&cluster, 0, &authority).await?;
            ensure!(!seen.contains(&current));
            Ok(current)
        });
        seen.push(renewed.await?);
    }

    // A restart needs new peer connections, and so certificates that are valid now.
    cluster.stop(1).await?;
    cluster.restart(1).await?.create_host("later").await
}
