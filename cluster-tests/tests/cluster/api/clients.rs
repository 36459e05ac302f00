//! The habits of real clients, and the bounds that they meet.

use anyhow::Result;
use quorate_cluster_tests::{ADMIN_PASSWORD, Cluster, Port};
use reqwest::{Method, Version};
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::{CONFIG, assert_refused, names, site};

/// `root:root`
const ROOT: &str = "Authorization: Basic cm9vdDpyb290\r\n";

#[tokio::test]
async fn requests_are_understood_however_clients_spell_them() -> Result<()> {
    let cluster = site(3).await?;
    let client = cluster.client(cluster.follower().await?);
    let hosts = "/v1/objects/hosts";

    let body = r#"{"filter": "host.name == \"red\"", "all_joins": "1", "attrs": ["name"]}"#;
    let marked = format!("\u{feff}{body}");
    let form = client.header("Content-Type", "application/x-www-form-urlencoded");
    let overriding = client.header("Accept", "*/*").header("X-HTTP-Method-Override", "GET");
    for request in [
        client.request(Method::GET, hosts).body(body),
        form.request(Method::GET, hosts).body(marked),
        overriding.request(Method::POST, &format!("{hosts}/")).body(body),
    ] {
        let results = client.send(request).await?.results()?;
        assert_eq!(results.len(), 1);
        assert_eq!(results[0]["joins"]["check_command"]["name"], "dummy");
    }

    let plus = client.get(&format!("{hosts}?filter=host.notes==%22a+b%22")).await?;
    assert_eq!(names(&plus)?, ["red"]);
    let path = "/v1/objects/services/red!ping?attrs[]=service.name&attrs[]=host.notes";
    let entry = &client.get(path).await?.results()?[0];
    assert_eq!(entry["attrs"], json!({ "name": "ping" }));
    assert_eq!(entry["joins"], json!({ "host": { "notes": "a+b" } }));

    let attrs = json!({ "templates": ["quiet"], "attrs": { "zone": null, "vars.team": "x" } });
    let created = client.put(&format!("{hosts}/new?pretty=1"), attrs).await?;
    assert!(created.text.starts_with("{\n    \"results\": [\n"), "{created}");
    let read = client.get(&format!("{hosts}/new")).await?;
    assert!(read.revision()? >= created.revision()? && created.revision()? > plus.revision()?);
    assert_refused(&client.delete(&format!("{hosts}/new?cascade=0")).await?, 500, "cascade");
    assert_refused(
        &client.header("Accept", "*/*").delete(&format!("{hosts}/new")).await?,
        400,
        "Accept",
    );

    let terse = client.get(&format!("{hosts}/absent")).await?;
    assert_eq!(terse.json()?, json!({ "error": 404, "status": "No objects found." }));
    let verbose = client.delete(&format!("{hosts}/absent?verbose=1")).await?.json()?;
    assert!(verbose["diagnostic_information"].to_string().contains("absent"), "{verbose}");

    let http2 = reqwest::Client::builder().http2_prior_knowledge();
    let http2 = http2.tls_danger_accept_invalid_certs(true).no_proxy().build()?;
    let request = http2.delete(format!("{}{hosts}/new?cascade=1", client.url()));
    let request =
        request.basic_auth("admin", Some(ADMIN_PASSWORD)).header("Accept", "application/json");
    let response = request.send().await?;
    assert_eq!((response.version(), response.status().as_u16()), (Version::HTTP_2, 200));
    Ok(())
}

#[tokio::test]
async fn a_challenge_keeps_the_connection_and_a_bound_is_named_before_the_body() -> Result<()> {
    let port = Port::reserve()?;
    let plain = port.address();
    let cluster = Cluster::builder(1)
        .config(CONFIG)
        .args(["--http-listen", &plain.to_string()])
        .start()
        .await?;
    let post = |login: &str, length: usize, body: &str| {
        format!(
            "POST /v1/objects/hosts/red HTTP/1.1\r\nHost: q\r\nAccept: application/json\r\n\
             {login}Content-Length: {length}\r\n\r\n{body}"
        )
    };

    let body = r#"{"attrs": {"notes": "n"}}"#;
    let mut stream = TcpStream::connect(plain).await?;
    let challenge = exchange(&mut stream, &post("", body.len(), body)).await?;
    assert!(challenge.starts_with("HTTP/1.1 401"), "{challenge}");
    assert!(challenge.to_lowercase().contains("www-authenticate: basic"), "{challenge}");
    let answer = exchange(&mut stream, &post(ROOT, body.len(), body)).await?;
    assert!(answer.contains("Attributes updated."), "{answer}");

    let refusal = exchange(&mut stream, &post(ROOT, 1 << 30, "")).await?;
    assert!(refusal.starts_with("HTTP/1.1 413") && refusal.contains("4 MiB"), "{refusal}");
    let mut stream = TcpStream::connect(plain).await?;
    let stranger = exchange(&mut stream, &post("", 1 << 30, "")).await?;
    assert!(stranger.starts_with("HTTP/1.1 401"), "{stranger}");

    // A client that sends all before it reads still gets to hear why.
    let mut stream = TcpStream::connect(plain).await?;
    let refusal = exchange(&mut stream, &post(ROOT, 20 << 20, &" ".repeat(20 << 20))).await?;
    assert!(refusal.starts_with("HTTP/1.1 413"), "{refusal}");

    let client = cluster.client(0);
    let padded = client.header("X-Padding", &"x".repeat(40 << 10));
    assert_refused(&padded.get("/v1/objects/hosts").await?, 431, "32 KiB");
    let nested = format!(r#"{{"attrs": {}"#, "[".repeat(10_000));
    let request = client.request(Method::POST, "/v1/objects/hosts/red").body(nested);
    assert_refused(&client.send(request).await?, 400, "100 levels");
    Ok(())
}

/// Sends a request, and reads a response whose body is a JSON object.
async fn exchange(stream: &mut TcpStream, request: &str) -> Result<String> {
    stream.write_all(request.as_bytes()).await?;
    let mut response = Vec::new();
    while !response.ends_with(b"}") && stream.read_buf(&mut response).await? > 0 {}
    Ok(String::from_utf8(response)?)
}
