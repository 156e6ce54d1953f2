//! The two kinds of key that `age-keygen` makes: the classic one, and the one that is safe against quantum computers.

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
        let classic = text.parse::<x25519::Recipient>().ok().map(Self::of);
        classic.or_else(|| text.parse::<pq::Recipient>().ok().map(Self::of))
    }
}

/// A secret key, with its public one.
pub struct Identity {
    pub key: Box<dyn age::Identity + Send + Sync>,
    pub public: Recipient,
}

impl Identity {
    fn of(key: pq::Identity) -> Self {
        Self { public: Recipient::of(key.to_public()), key: Box::new(key) }
    }

    pub fn parse(text: &str) -> Option<Self> {
        let classic = |key: x25519::Identity| Self {
            public: Recipient::of(key.to_public()),
            key: Box::new(key),
        };
        text.parse().ok().map(classic).or_else(|| text.parse().ok().map(Self::of))
    }
}
