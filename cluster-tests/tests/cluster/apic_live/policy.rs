//! The management policy: plain HTTP, the rate of logins, and the API's certificate.

use anyhow::{Context, Result, ensure};
use futures_util::future::try_join_all;
use quorate_cluster_tests::{ADMIN_PASSWORD, Client, Cluster, Port, eventually};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use reqwest::header::{COOKIE, LOCATION, SET_COOKIE};
use reqwest::tls::TlsInfo;
use serde_json::json;

use super::{Session, write};

const HTTP: &str = "uni/fabric/comm-default/http";
const HTTPS: &str = "uni/fabric/comm-default/https";

const ZONES: &str = r#"
    object Zone "master" { }
    object Endpoint "outpost" { }
    object Zone "branch" { parent = "master"; endpoints = [ "outpost" ] }
"#;

/// Only its first request is sure to show the present certificate: later ones may resume TLS.
fn fresh_client() -> Result<reqwest::Client> {
    let builder = reqwest::Client::builder().tls_danger_accept_invalid_certs(true).tls_info(true);
    let builder = builder.redirect(reqwest::redirect::Policy::none());
    Ok(builder.no_proxy().pool_max_idle_per_host(0).build()?)
}

#[tokio::test]
async fn every_member_follows_the_management_policy() -> Result<()> {
    let mut cluster = Cluster::builder(3).config(ZONES).prepare().await?;
    let ports = [Port::reserve()?, Port::reserve()?, Port::reserve()?];
    for (node, port) in ports.iter().enumerate() {
        cluster.node_mut(node).args(["--http-listen", &port.address().to_string()]);
    }
    cluster.restart_all().await?;
    let follower = cluster.follower().await?;
    let member = cluster.client(follower);
    let session = Session::of_admin(&member).await?;

    plain_http_is_off_on_or_redirected(&member, &session, &ports[follower]).await?;
    a_key_ring_supplies_the_certificate(&cluster, &session.on(&member)).await?;
    logins_are_throttled(&member, &session.on(&member)).await?;
    let satellite = cluster.add_satellite("outpost", "branch", &[follower]).await?;
    a_satellite_forwards_and_is_a_leaf(&cluster.client(satellite)).await
}

async fn a_satellite_forwards_and_is_a_leaf(satellite: &Client) -> Result<()> {
    eventually("the satellite's topSystem", || async {
        let admin = Session::of_admin(satellite).await?.on(satellite);
        let reply = admin.get("/api/mo/topology/pod-1/node-101/sys.json").await?.ok()?;
        let system = &reply["imdata"][0]["topSystem"]["attributes"];
        let found = json!([system["name"], system["role"], system["state"]]);
        ensure!(found == json!(["outpost", "leaf", "in-service"]), "{reply}");
        Ok(())
    })
    .await
}

async fn plain_http_is_off_on_or_redirected(
    member: &Client,
    session: &Session,
    port: &Port,
) -> Result<()> {
    let (admin, http, plain) = (session.on(member), fresh_client()?, port.address());
    let credentials = format!(r#"<aaaUser name="admin" pwd="{ADMIN_PASSWORD}"/>"#);
    let log_in =
        || http.post(format!("http://{plain}/api/aaaLogin.xml")).body(credentials.clone()).send();
    let read = || {
        let request = http.get(format!("http://{plain}/api/mo/uni.json?rsp-subtree=no"));
        request.header(COOKIE, format!("APIC-cookie={}", session.token)).send()
    };
    assert_eq!(log_in().await?.status(), 403);
    assert_eq!(read().await?.status(), 403);

    write(&admin, HTTP, r#"<commHttp adminSt="enabled"/>"#).await?;
    let welcome = log_in().await?;
    assert_eq!(welcome.status(), 200);
    assert!(!welcome.headers()[SET_COOKIE].to_str()?.contains("Secure"));
    assert_eq!(read().await?.status(), 200);

    write(&admin, HTTP, r#"<commHttp redirectSt="enabled"/>"#).await?;
    for (moved, path) in
        [(read().await?, "mo/uni.json?rsp-subtree=no"), (log_in().await?, "aaaLogin.xml")]
    {
        assert_eq!(moved.status(), 307);
        assert_eq!(moved.headers()[LOCATION], format!("{}/api/{path}", member.url()));
    }
    // The other APIs are none of this policy's business, and HTTPS is theirs too.
    assert_eq!(http.get(format!("http://{plain}/v1/status")).send().await?.status(), 401);
    assert!(write(&admin, HTTPS, r#"<commHttps adminSt="disabled"/>"#).await.is_err());
    Ok(())
}

fn authority(name: &str) -> Result<CertifiedIssuer<'static, KeyPair>> {
    let mut params = CertificateParams::default();
    params.distinguished_name.push(DnType::CommonName, name);
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    Ok(CertifiedIssuer::self_signed(params, KeyPair::generate()?)?)
}

async fn a_key_ring_supplies_the_certificate(cluster: &Cluster, admin: &Client) -> Result<()> {
    let (ours, theirs, key) = (authority("ours")?, authority("theirs")?, KeyPair::generate()?);
    let certificate = CertificateParams::new(["localhost".to_owned()])?.signed_by(&key, &ours)?;
    let keys = |authority: &str, key: &KeyPair| {
        let (cert, key) = (certificate.pem(), key.serialize_pem());
        format!(
            r#"<pkiEp><pkiTP name="ca" certChain="{authority}"/>
               <pkiKeyRing name="site" tp="ca" cert="{cert}" key="{key}"/></pkiEp>"#
        )
    };
    let place = "uni/userext/pkiext";
    for (body, complaint) in [
        (keys(&ours.pem(), &KeyPair::generate()?), "key is not the key of cert"),
        (keys(&theirs.pem(), &key), "not valid under the authority"),
    ] {
        let refusal = write(admin, place, &body).await.err().context("it was accepted")?;
        assert!(refusal.to_string().contains(complaint), "{refusal}");
    }
    write(admin, place, &keys(&ours.pem(), &key)).await?;
    // Its key reads blank, and outlasts being posted back so.
    let as_read = admin.get(&format!("/api/mo/{place}/keyring-site.xml")).await?.text;
    write(admin, place, &as_read).await?;
    for query in ["class/pkiKeyRing.json", "class/aaaModLR.json"] {
        let reply = admin.get(&format!("/api/{query}")).await?;
        assert!(reply.text.contains("keyring-site") && !reply.text.contains("PRIVATE"), "{reply}");
    }

    for (ring, is_served) in [("site", true), ("", false)] {
        write(admin, HTTPS, &format!(r#"<commRsKeyRing tnPkiKeyRingName="{ring}"/>"#)).await?;
        for member in cluster.clients(&cluster.running()) {
            eventually("the certificate", || async {
                let http = fresh_client()?;
                let response = http.get(format!("{}/ready", member.url())).send().await?;
                let shown = response.extensions().get().and_then(TlsInfo::peer_certificate);
                ensure!((shown == Some(&certificate.der()[..])) == is_served, "it is the other");
                Ok(())
            })
            .await?;
        }
    }
    Ok(())
}

async fn logins_are_throttled(member: &Client, admin: &Client) -> Result<()> {
    let body = json!({"aaaUser": {"attributes": {"name": "admin", "pwd": ADMIN_PASSWORD}}});
    let crowd = || try_join_all((0..40).map(|_| member.post("/api/aaaLogin.json", body.clone())));
    write(admin, HTTPS, r#"<commHttps throttleRate="1"/>"#).await?;
    eventually("a refusal", || async {
        let refused = crowd().await?.into_iter().find(|reply| reply.status == 429);
        ensure!(refused.is_some_and(|reply| reply.text.contains("throttleRate")), "all passed");
        Ok(())
    })
    .await?;
    write(admin, HTTPS, r#"<commHttps throttleSt="disabled"/>"#).await?;
    crowd().await?.iter().try_for_each(|reply| reply.ok().map(drop))
}
