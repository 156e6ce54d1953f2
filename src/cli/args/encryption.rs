//! The options for encryption.

use std::path::PathBuf;

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Encryption")]
pub struct Encryption {
    /// Encrypt the output, as the program age does, with a passphrase that is asked for
    #[arg(long)]
    pub encrypt: bool,
    /// Take the passphrase, or the password of a zip or a 7z, from the first line of FILE
    #[arg(long, value_name = "FILE")]
    pub passphrase_file: Option<PathBuf>,
    /// Encrypt to this public key, age1...; give it once for each
    #[arg(long, value_name = "KEY")]
    pub recipient: Vec<String>,
    /// Decrypt with the secret keys in FILE; with --encrypt and no recipient, encrypt to them
    #[arg(long, value_name = "FILE")]
    pub identity: Vec<PathBuf>,
}

impl Encryption {
    /// Whether a new file is to be encrypted.
    pub fn asks_to_encrypt(&self) -> bool {
        self.encrypt || self.passphrase_file.is_some() || !self.recipient.is_empty()
    }

    /// Whether any option for encryption or decryption was given.
    pub fn has_any_option(&self) -> bool {
        self.asks_to_encrypt() || !self.identity.is_empty()
    }
}
