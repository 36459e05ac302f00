//! Logins against Debian's `slapd`.

use std::fs::{self, File};
use std::net::TcpStream;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use quorate_cluster_tests::exchange::play_on;
use quorate_cluster_tests::{Cluster, Port, Process, eventually};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

const SLAPD: &str = "/usr/sbin/slapd";
/// `bind_anon_dn` makes it report success for an empty password, as Active Directory does.
const CONFIG: &str = "
include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
modulepath /usr/lib/ldap
moduleload back_mdb
allow bind_anon_dn
TLSCertificateFile <dir>/server.pem
TLSCertificateKeyFile <dir>/server.key
database mdb
suffix dc=example,dc=org
directory <dir>
";

/// The server's certificate is for 127.0.0.1 only.
fn write_certificates(folder: &Path) -> Result<()> {
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    authority.distinguished_name.push(DnType::CommonName, "directory authority");
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate()?)?;
    let key = KeyPair::generate()?;
    let server = CertificateParams::new(["127.0.0.1".to_owned()])?.signed_by(&key, &authority)?;
    fs::write(folder.join("authority.pem"), authority.pem())?;
    fs::write(folder.join("server.pem"), server.pem())?;
    Ok(fs::write(folder.join("server.key"), key.serialize_pem())?)
}

async fn start_slapd(folder: &Path, plain: &Port, ssl: &Port) -> Result<Process> {
    write_certificates(folder)?;
    let (config, people) = (folder.join("slapd.conf"), folder.join("people.ldif"));
    fs::write(&config, CONFIG.replace("<dir>", &folder.to_string_lossy()))?;
    fs::write(&people, include_str!("people.ldif"))?;
    let mut add = Command::new(SLAPD);
    let added = add.args(["-T", "add", "-f"]).arg(&config).arg("-l").arg(&people).output();
    let added = added.context("running Debian's slapd")?;
    ensure!(added.status.success(), "slapadd: {}", String::from_utf8_lossy(&added.stderr));

    let urls = format!("ldap://{} ldaps://{}", plain.address(), ssl.address());
    let mut serve = Command::new(SLAPD);
    serve.args(["-d", "0", "-h", &urls, "-f"]).arg(&config);
    let process = Process::spawn(serve.stderr(File::create(folder.join("log"))?))?;
    eventually("slapd listens", || async {
        TcpStream::connect(ssl.address())
            .with_context(|| format!("{:?}", fs::read_to_string(folder.join("log"))))
    })
    .await?;
    Ok(process)
}

#[tokio::test]
async fn the_directory_logs_users_in_to_every_face() -> Result<()> {
    let (folder, plain, ssl) = (tempfile::tempdir()?, Port::reserve()?, Port::reserve()?);
    let slapd = start_slapd(folder.path(), &plain, &ssl).await?;
    let trusted = folder.path().join("authority.pem");
    let cluster = Cluster::builder(3).env("SSL_CERT_FILE", trusted).start().await?;

    let (plain_port, ssl_port) = (plain.address().port(), ssl.address().port());
    let ports = format!("@ set plain {plain_port}\n@ set ssl {ssl_port}\n");
    play_on(&cluster, &(ports + include_str!("ldap.http"))).await?;

    // An empty password, which a script cannot spell.
    ensure!(cluster.client(0).login("lena", "").get("/api").await?.status == 401);

    // Only what is as grave as `logLevel` is logged.
    let logs = || cluster.nodes().iter().map(|node| node.log()).collect::<String>();
    ensure!(!logs().contains("GET /api/role") && !logs().contains("-word"));
    play_on(
        &cluster,
        "> POST /api/settings\n{\"logLevel\": \"info\"}\n< 204\n> GET /api/role\n< 200",
    )
    .await?;
    ensure!(logs().contains("GET /api/role by \"admin\": 200"));

    drop(slapd);
    play_on(&cluster, WITHOUT_THE_SERVER).await
}

/// Internal users go on, and can turn LDAP off, which ends what it has vouched for.
const WITHOUT_THE_SERVER: &str = r#"
>~ GET /api/user
< 503
> GET /api/user?external=false
< 200
> POST /api/settings
{"ldapEnabled": false}
< 204
@ login lena lena-word
> GET /api
< 401
> GET /v1/objects/hosts
< 401
"#;
