//! An SMTP server on loopback that keeps what it is given. At first it puts every mail off.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

#[derive(Clone, Debug, Default)]
pub struct Mail {
    /// The envelope's recipients.
    pub to: Vec<String>,
    pub text: String,
}

impl Mail {
    pub fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.text.lines().take_while(|line| !line.is_empty());
        headers.find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    pub fn attachment(&self, file: &str) -> Result<Vec<u8>> {
        let (_, part) =
            self.text.split_once(file).with_context(|| format!("no {file} in {self:?}"))?;
        let lines = part.lines().skip_while(|line| !line.is_empty());
        Ok(BASE64_STANDARD
            .decode(lines.take_while(|line| !line.starts_with("--")).collect::<String>())?)
    }
}

#[derive(Clone)]
pub struct MailServer {
    address: SocketAddr,
    is_open: Arc<AtomicBool>,
    mails: Arc<Mutex<Vec<Mail>>>,
}

impl MailServer {
    pub async fn start() -> Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let server = Self {
            address: listener.local_addr()?,
            is_open: Arc::default(),
            mails: Arc::default(),
        };
        let own = server.clone();
        tokio::spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                tokio::spawn(own.clone().converse(socket));
            }
        });
        Ok(server)
    }

    pub fn url(&self) -> String {
        format!("smtp://{}", self.address)
    }

    pub fn open(&self) {
        self.is_open.store(true, SeqCst);
    }

    pub fn mails(&self) -> Vec<Mail> {
        self.mails.lock().unwrap().clone()
    }

    async fn converse(self, socket: TcpStream) -> Result<()> {
        let (reader, mut writer) = socket.into_split();
        let (mut lines, mut mail) = (BufReader::new(reader).lines(), Mail::default());
        writer.write_all(b"220 ready\r\n").await?;
        while let Some(line) = lines.next_line().await? {
            let answer = match line.split_once(':').unwrap_or((&line, "")) {
                ("MAIL FROM", _) if !self.is_open.load(SeqCst) => "451 try again later",
                ("RCPT TO", address) => {
                    mail.to.push(address.trim_matches(['<', '>']).into());
                    "250 taken"
                }
                ("DATA", _) => {
                    writer.write_all(b"354 go on\r\n").await?;
                    while let Some(line) =
                        Some(lines.next_line().await?.context("cut short")?).filter(|it| it != ".")
                    {
                        mail.text += &format!("{line}\n");
                    }
                    self.mails.lock().unwrap().push(std::mem::take(&mut mail));
                    "250 kept"
                }
                ("QUIT", _) => "221 bye",
                _ => "250 fine",
            };
            writer.write_all(format!("{answer}\r\n").as_bytes()).await?;
        }
        Ok(())
    }
}
