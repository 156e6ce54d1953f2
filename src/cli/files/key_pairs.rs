//! Parsing public and secret keys of the two kinds that `age-keygen` makes: the classic X25519, and
//! the post-quantum one.

use age::{pq, x25519};
use std::sync::Arc;

/// A public key.
#[derive(Clone)]
pub struct Recipient {
    text: String,
    pub key: Arc<dyn age::Recipient + Send + Sync>,
}

impl PartialEq for Recipient {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Recipient {
    fn of(key: impl age::Recipient + ToString + Send + Sync + 'static) -> Self {
        Self { text: key.to_string(), key: Arc::new(key) }
    }

    #[expect(deprecated, reason = "most people's keys are of the classic kind")]
    pub fn parse(text: &str) -> Option<Self> {
        if let Ok(classic) = text.parse::<x25519::Recipient>() {
            return Some(Self::of(classic));
        }
        text.parse::<pq::Recipient>().ok().map(Self::of)
    }
}

/// A secret key, with its public one.
pub struct Identity {
    pub key: Box<dyn age::Identity + Send + Sync>,
    pub public: Recipient,
}

impl Identity {
    pub fn parse(text: &str) -> Option<Self> {
        if let Ok(key) = text.parse::<x25519::Identity>() {
            return Some(Self { public: Recipient::of(key.to_public()), key: Box::new(key) });
        }
        let key = text.parse::<pq::Identity>().ok()?;
        Some(Self { public: Recipient::of(key.to_public()), key: Box::new(key) })
    }
}
