//! The mail that carries a report.

use std::fmt::Write;
use std::sync::Arc;

use anyhow::Result;
use lettre::Message;
use lettre::message::header::{ContentTransferEncoding, ContentType};
use lettre::message::{Attachment, Body, Mailbox, MultiPart, SinglePart};
use quorate_api::sql::{Answer, QueryError};
use quorate_model::cfengine::reports::subscriptions::{Format, Subscription};

use super::pdf;
use crate::cli::time;

/// Mail servers commonly refuse more.
const MAX_ATTACHMENT_BYTES: usize = 7 << 20;
const MAX_SUBJECT_CHARS: usize = 200;

pub(super) struct Letter {
    pub subscription: Arc<Subscription>,
    /// Of the delivery. A repeated mail has the same Message-ID, by which receivers drop it.
    pub id: String,
    pub from: Mailbox,
    pub outcome: Result<Answer, QueryError>,
}

impl Letter {
    pub fn write(self) -> Result<Message> {
        let Subscription { key, description, formats, title, .. } = &*self.subscription;
        let title = one_line(if title.is_empty() { &key.id } else { title });
        let made = format!("Made for {} on {}", key.owner, time::local(time::now()));
        let mut text =
            if description.is_empty() { String::new() } else { format!("{description}\n\n") };
        let mut attachments = Vec::new();
        match &self.outcome {
            Err(error) => writeln!(text, "The report could not be made. {error}")?,
            Ok(answer) => {
                writeln!(text, "Rows: {}", answer.rows.len())?;
                for format in formats {
                    let (extension, kind, content) = match format {
                        Format::Csv => {
                            ("csv", "text/csv; charset=utf-8", answer.csv().into_bytes())
                        }
                        Format::Pdf => {
                            let heading =
                                pdf::Heading { title: &title, description, footer: &made };
                            ("pdf", "application/pdf", pdf::render(&heading, answer)?)
                        }
                    };
                    let name = format!("{}.{extension}", file_name(&key.id));
                    if content.len() > MAX_ATTACHMENT_BYTES {
                        let limit = MAX_ATTACHMENT_BYTES >> 20;
                        writeln!(text, "{name} is left out: it is over the limit of {limit} MiB.")?;
                    } else {
                        attachments.push(attachment(name, kind, content)?);
                    }
                }
            }
        }
        writeln!(text, "\n{made}, by the subscription '{}'.", key.id)?;

        let failed = if self.outcome.is_err() { "Failed: " } else { "" };
        let mut message = Message::builder()
            .message_id(Some(format!("<{}@reports.quorate>", self.id)))
            .subject(format!("{failed}{title}"))
            .from(self.from.clone());
        for recipient in self.subscription.recipients() {
            message = message.to(Mailbox::new(None, recipient.parse()?));
        }
        let parts = MultiPart::mixed().singlepart(SinglePart::plain(text));
        Ok(message.multipart(attachments.into_iter().fold(parts, MultiPart::singlepart))?)
    }
}

/// In base64, which no mail server rewrites.
fn attachment(name: String, kind: &str, content: Vec<u8>) -> Result<SinglePart> {
    let body = Body::new_with_encoding(content, ContentTransferEncoding::Base64);
    Ok(Attachment::new(name).body(body.unwrap_or_else(Body::new), ContentType::parse(kind)?))
}

/// A line break would end the header, and `=?` would have a reader decode what follows.
fn one_line(text: &str) -> String {
    let spaced = text.chars().map(|letter| if letter.is_control() { ' ' } else { letter });
    spaced.take(MAX_SUBJECT_CHARS).collect::<String>().replace("=?", "= ?")
}

fn file_name(id: &str) -> String {
    let plain = |letter: char| if letter.is_ascii_alphanumeric() { letter } else { '-' };
    id.chars().map(plain).take(60).collect()
}
