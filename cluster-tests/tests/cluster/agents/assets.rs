//! Assets are verified, unpacked within their directory, and found by checks and handlers.

use std::{collections::HashMap, fs};

use anyhow::{Result, ensure};
use flate2::{Compression, write::GzEncoder};
use quorate_cluster_tests::{Cluster, eventually};
use ring::digest::{SHA512, digest};
use serde_json::json;
use tar::{Builder, EntryType, Header};
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::TcpListener,
};
use tokio_util::task::AbortOnDropHandle;

use super::{add_agent, event, put, sensu};

/// An archive of one entry. Its path is written as it is, which the library would refuse.
fn archive(kind: EntryType, path: &str, content: &str) -> Result<Vec<u8>> {
    let mut header = Header::new_gnu();
    header.as_old_mut().name[..path.len()].copy_from_slice(path.as_bytes());
    header.set_entry_type(kind);
    header.set_mode(0o755);
    let data =
        if kind.is_symlink() { header.set_link_name(content).map(|()| "")? } else { content };
    header.set_size(data.len() as u64);
    header.set_cksum();
    let mut builder = Builder::new(GzEncoder::new(Vec::new(), Compression::fast()));
    builder.append(&header, data.as_bytes())?;
    Ok(builder.into_inner()?.finish()?)
}

/// Serves files to those who send the right header.
async fn serve(listener: TcpListener, files: HashMap<&str, Vec<u8>>) -> Result<()> {
    loop {
        let mut stream = BufReader::new(listener.accept().await?.0);
        let mut head = String::new();
        while stream.read_line(&mut head).await.is_ok_and(|length| length > 2) {}
        let name = head.split([' ', '/']).nth(2).filter(|_| head.contains("x-asker: linux"));
        let (status, body) =
            name.and_then(|it| files.get(it)).map_or((404, &[][..]), |it| (200, it));
        let length = body.len();
        let head =
            format!("HTTP/1.1 {status} \r\nconnection: close\r\ncontent-length: {length}\r\n\r\n");
        drop(stream.write_all(&[head.as_bytes(), body].concat()).await);
    }
}

#[tokio::test]
async fn only_a_verified_archive_is_used_and_only_within_its_directory() -> Result<()> {
    let mut cluster = Cluster::start(1).await?;
    add_agent(&mut cluster, "web1", &["--subscriptions", "web"]).await?;
    let client = sensu(&cluster, 0).await?;
    let files = HashMap::from([
        ("good", archive(EntryType::Regular, "bin/greet", "#!/bin/sh\necho hello $GOOD_PATH")?),
        ("altered", archive(EntryType::Regular, "bin/greet", "#!/bin/sh\necho altered")?),
        ("climbs", archive(EntryType::Regular, "../../../../escaped", "")?),
        ("links", archive(EntryType::Symlink, "bin", "../../..")?),
        ("pipe", archive(EntryType::Fifo, "pipe", "")?),
        ("js", archive(EntryType::Regular, "lib/a.js", "isFine = () => !event.is_incident")?),
    ]);
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?;
    let _server = AbortOnDropHandle::new(tokio::spawn(serve(listener, files.clone())));

    for (name, file) in &files {
        let promised = if *name == "altered" { &b"something else"[..] } else { file };
        let build = |path: &str, filter: &str| {
            json!({
                "url": format!("http://{address}/{path}"),
                "sha512": hex::encode(digest(&SHA512, promised)),
                "headers": {"X-Asker": "{{ .system.os }}"},
                "filters": [filter],
            })
        };
        let builds = [
            build("absent", "entity.system.os == 'windows'"),
            build(name, "entity.system.os == 'linux'"),
        ];
        put(&client, &format!("assets/{name}"), json!({ "builds": builds })).await?;
        let check = json!({
            "command": "greet", "runtime_assets": [name], "handlers": ["note"],
            "interval": 1, "publish": true, "subscriptions": ["web"],
        });
        put(&client, &format!("checks/{name}"), check).await?;
    }
    let filter = json!({"action": "deny", "expressions": ["!isFine()"], "runtime_assets": ["js"]});
    put(&client, "filters/fine", filter).await?;
    let handler = json!({
        "type": "pipe", "runtime_assets": ["good"], "filters": ["fine"],
        "command": "test \"${CPATH#*:}\" = /own && (cat; echo; greet) >>noted",
        "env_vars": ["CPATH=/own"],
    });
    put(&client, "handlers/note", handler).await?;

    let good = event(&client, "web1/good", "web1/assets/").await?;
    assert_eq!(good["check"]["status"], 0);
    for (name, reason) in [
        ("altered", "which is not the asset's"),
        ("climbs", "leads outside"),
        ("links", "leads outside"),
        ("pipe", "no file, directory or link"),
    ] {
        assert_eq!(event(&client, &format!("web1/{name}"), reason).await?["check"]["status"], 3);
    }
    assert!(!cluster.dir().join("escaped").exists());
    eventually("the member fetches it for its handler", || async {
        let noted = fs::read_to_string(cluster.dir().join("noted"))?;
        ensure!(noted.contains("n0/assets/"));
        assert!(!noted.contains("failing"), "the filter did not have its library");
        Ok(())
    })
    .await
}
