//! The user and password of a URL.

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::percent_decode_str;
use url::Url;

/// As the server knows them, which is not as a URL spells them.
#[derive(Clone)]
pub struct Login {
    pub user: Vec<u8>,
    pub password: Option<Vec<u8>>,
}

impl Login {
    /// The URL is then fit to be shown and handed on.
    pub fn take_from(url: &mut Url) -> Option<Self> {
        if url.username().is_empty() && url.password().is_none() {
            return None;
        }
        let decode = |text| percent_decode_str(text).collect();
        let login = Self { user: decode(url.username()), password: url.password().map(decode) };
        // Only a URL with no host refuses these, and that has no login either.
        let _ = url.set_password(None);
        let _ = url.set_username("");
        Some(login)
    }

    /// The value of the `Authorization` header.
    pub fn to_header(&self) -> String {
        let pair = [&self.user[..], b":", self.password.as_deref().unwrap_or_default()].concat();
        format!("Basic {}", BASE64_STANDARD.encode(pair))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_is_sent_as_it_was_meant_and_leaves_the_url() {
        for (written, meant) in
            [("abc==", "abc=="), ("abc%3D%3D", "abc=="), ("a%2Fb%40é:", "a/b@é:"), ("5%", "5%")]
        {
            let mut url = format!("https://me%40home:{written}@example.org/push").parse().unwrap();
            let header = Login::take_from(&mut url).unwrap().to_header();
            let pair = BASE64_STANDARD.decode(header.strip_prefix("Basic ").unwrap()).unwrap();
            assert_eq!(String::from_utf8(pair).unwrap(), format!("me@home:{meant}"));
            assert_eq!(url.as_str(), "https://example.org/push");
            assert!(Login::take_from(&mut url).is_none());
        }
    }
}
