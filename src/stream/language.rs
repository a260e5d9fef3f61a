//! The languages of tracks, by ISO 639.

use std::fmt;
use std::str::FromStr;

/// Twenty languages have a second code for libraries, and broadcasters use both.
#[rustfmt::skip]
const LIBRARY_CODES: [(&[u8; 3], &[u8; 3]); 20] = [
    (b"alb", b"sqi"), (b"arm", b"hye"), (b"baq", b"eus"), (b"bur", b"mya"), (b"chi", b"zho"),
    (b"cze", b"ces"), (b"dut", b"nld"), (b"fre", b"fra"), (b"geo", b"kat"), (b"ger", b"deu"),
    (b"gre", b"ell"), (b"ice", b"isl"), (b"mac", b"mkd"), (b"mao", b"mri"), (b"may", b"msa"),
    (b"per", b"fas"), (b"rum", b"ron"), (b"slo", b"slk"), (b"tib", b"bod"), (b"wel", b"cym"),
];

/// A language, read from a code of two or three letters, such as `de`, `deu` or `ger`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Language([u8; 3]);

/// Text that is no language code.
#[derive(Debug, thiserror::Error)]
#[error("a language is an ISO 639 code of two or three letters, such as en or eng")]
#[non_exhaustive]
pub struct LanguageError;

impl Language {
    pub(crate) fn from_code(code: &[u8]) -> Option<Self> {
        let code: [u8; 3] = *code.first_chunk()?;
        code.iter().all(u8::is_ascii_alphabetic).then(|| Self(code.map(|letter| letter.to_ascii_lowercase())))
    }

    /// Whether the two are one language, under whichever of its codes.
    pub fn is(self, other: Self) -> bool {
        self.own_code() == other.own_code()
    }

    /// DVB uses these in place of a language, for a track that describes the picture.
    pub(crate) fn marks_narration(self) -> bool {
        matches!(&self.0, b"qad" | b"nar")
    }

    fn own_code(self) -> [u8; 3] {
        LIBRARY_CODES.iter().find(|(library, _)| **library == self.0).map_or(self.0, |(_, own)| **own)
    }
}

impl FromStr for Language {
    type Err = LanguageError;

    fn from_str(text: &str) -> Result<Self, LanguageError> {
        let text = text.trim().to_ascii_lowercase();
        // A locale such as `de_AT` has its language first.
        let code = text.split(['-', '_']).next().unwrap_or_default();
        let code = isolang::Language::from_639_1(code).map_or(code, |language| language.to_639_3());
        Self::from_code(code.as_bytes()).filter(|_| code.len() == 3).ok_or(LanguageError)
    }
}

impl fmt::Display for Language {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&String::from_utf8_lossy(&self.0))
    }
}
