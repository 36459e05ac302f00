//! Silences, each of which names a subscription, a check, or both.

use crate::sensu::selector::flag;
use crate::sensu::validate::require;
use crate::sensu::{Metadata, Refusal, Resource};
use crate::{Str, Timestamp};

const ANY: &str = "*";

document! {
    /// Times are Unix seconds.
    pub struct Silenced {
        metadata: Metadata,
        subscription: Str = omit,
        check: Str = omit,
        begin: i64,
        /// The length that was asked for, or -1. It does not count down.
        expire: i64,
        /// Zero for never.
        expire_at: i64,
        expire_on_resolve: bool,
        creator: Str = omit,
        reason: Str = omit,
    }
}

impl Silenced {
    /// None if it is for every subscription.
    pub fn named_subscription(&self) -> Option<&str> {
        named(&self.subscription)
    }

    /// None if it is for every check.
    pub fn named_check(&self) -> Option<&str> {
        named(&self.check)
    }

    pub fn has_expired(&self, now: Timestamp) -> bool {
        self.expire_at > 0 && self.expire_at as f64 <= now.seconds()
    }
}

fn named(part: &str) -> Option<&str> {
    Some(part).filter(|part| !part.is_empty() && *part != ANY)
}

resource!(Silenced);

impl Resource for Silenced {
    /// Which names it may hold depends on the inventory, and is checked when it is stored.
    fn validate(&mut self) -> Result<(), Refusal> {
        let (subscription, check) = (self.named_subscription(), self.named_check());
        require(subscription.or(check).is_some(), "a silence needs a subscription or a check")?;
        let name = [subscription.unwrap_or(ANY), check.unwrap_or(ANY)].join(":");
        self.metadata.name = name.into();
        Ok(())
    }

    fn complete(&mut self, _: Option<&Self>, user: &Str, now: Timestamp) -> Result<(), Refusal> {
        self.creator = user.clone();
        if self.begin == 0 {
            self.begin = now.seconds() as i64;
        }
        if self.expire <= 0 {
            self.expire = -1;
        } else if self.expire_at == 0 {
            self.expire_at = self.begin.saturating_add(self.expire);
        }
        Ok(())
    }

    fn field(&self, name: &str) -> Option<Str> {
        Some(match name {
            "check" => self.check.clone(),
            "creator" => self.creator.clone(),
            "expire_on_resolve" => flag(self.expire_on_resolve),
            "subscription" => self.subscription.clone(),
            _ => return None,
        })
    }
}
