//! What the frame assembler needs to know about any video codec.

use crate::stream::picture::PictureKind;

/// The meaning of what follows a start code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Header {
    /// Comes before a picture.
    Prefix(Prefix),
    Picture(Coding),
    /// Says of the picture just begun that it is a field.
    IsField(Field),
    /// A slice after the first of its picture, which may be coded in another way.
    Slice(Option<PictureKind>),
    /// Only keeps the bitrate up.
    Filler,
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prefix {
    /// A delimiter, a parameter set, supplemental data.
    Plain,
    /// The sequence header or parameter set that a decoder starts with.
    Format,
    ClosedGop,
    /// Decoding may start at the next picture, and is right so many frames later.
    RecoveryPoint {
        frames: u32,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Coding {
    pub kind: PictureKind,
    pub is_reference: bool,
    pub closes_gop: bool,
    pub field: Option<Field>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    pub is_bottom: bool,
    pub frame_number: u32,
}

impl Field {
    pub fn completes(self, first: Field) -> bool {
        self.is_bottom != first.is_bottom && self.frame_number == first.frame_number
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Format {
    /// The headers that a decoder needs have been seen.
    pub is_known: bool,
    pub size: Option<(u32, u32)>,
    pub declared_fps: Option<f64>,
    /// Pictures counted as frames before the headers showed them to be second fields.
    pub overcounted: u64,
    pub has_captions: bool,
}

dyn_clone::clone_trait_object!(Syntax);

pub trait Syntax: dyn_clone::DynClone + Send {
    /// How many bytes after a start code `read` needs, given the first of them.
    fn bytes_wanted(&self, first: u8) -> usize;
    /// `bytes` is never empty, and may be shorter than wanted.
    fn read(&mut self, bytes: &[u8], format: &mut Format) -> Header;
}

/// The most of a parameter set or of supplemental data that is read.
pub const LONG_HEADER_BYTES: usize = 1024;
pub const SHORT_HEADER_BYTES: usize = 16;

/// Zeros after a NAL unit are padding or the next start code, and would not parse as part of it.
pub fn without_trailing_zeros(bytes: &[u8]) -> &[u8] {
    &bytes[..=bytes.iter().rposition(|&byte| byte != 0).unwrap_or(0)]
}
