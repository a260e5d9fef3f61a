//! What a frame's headers say about how it is coded, and what loss did to it.

use serde::Serialize;

/// How a picture is coded, from the least dependent on other pictures to the most.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PictureKind {
    /// An I picture, which stands alone.
    Intra,
    /// A P picture, which is predicted from earlier ones.
    #[default]
    Predicted,
    /// A B picture, which is predicted from two.
    Bidirectional,
}

/// Where loss struck a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cut {
    #[default]
    Nowhere,
    /// The loss came just after a PES packet ended. If no frame is missing, this frame had a further PES packet.
    AfterEnd,
    Inside,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Picture {
    pub kind: PictureKind,
    /// Other pictures may be predicted from it.
    pub is_reference: bool,
    /// No picture after it is predicted from one before it: an IDR picture, or a closed GOP's first.
    pub closes_gop: bool,
    /// For a recovery point, the frames until the picture is whole.
    pub recovery_frames: Option<u32>,
    /// Whether this is an intra picture or a recovery point, after the headers that a decoder needs.
    pub is_random_access: bool,
    /// The frame itself brings those headers.
    pub has_format: bool,
    /// Where its second field starts, in bytes, if it is coded as two.
    pub second_field_at: Option<u32>,
    /// How much later than the first that field is shown, if it has a timestamp of its own.
    pub second_field_after_s: Option<f32>,
    pub cut: Cut,
    /// What followed its last cut was the middle of a PES packet, perhaps of a later frame's.
    pub ends_in_fragment: bool,
}
