//! Notices CEA-608 captions in a picture's user data (ATSC A/53, part 4). A decoder takes them out.

use super::syntax::Format;
use memchr::memmem::Finder;
use std::sync::LazyLock;

/// The header, and 31 entries of three bytes.
pub const MAX_BYTES: usize = 104;
/// An entry that is valid, and is for the first field.
const FIRST_FIELD: u8 = 0b100;

static CAPTION_DATA: LazyLock<Finder> = LazyLock::new(|| Finder::new(b"GA94\x03"));

pub fn look_in(user_data: &[u8], format: &mut Format) {
    if format.has_captions {
        return;
    }
    let Some(at) = CAPTION_DATA.find(user_data) else { return };
    let [flags, _, entries @ ..] = &user_data[at + CAPTION_DATA.needle().len()..] else { return };
    // Most stations send padding all day, so only a character or a command counts.
    let says_something = |&[kind, first, _]: &[u8; 3]| kind & 7 == FIRST_FIELD && first & 0x7f != 0;
    format.has_captions = entries.as_chunks().0.iter().take(usize::from(flags & 0x1f)).any(says_something);
}
